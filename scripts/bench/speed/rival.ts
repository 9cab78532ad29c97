// A Node proxy to measure against, as a process: `node rival.js NAME PORT UPSTREAM`.
import { Agent, createServer } from 'node:http';

const [name, portText, upstream = ''] = process.argv.slice(2);
const address = { port: Number(portText), host: '127.0.0.1' };

if (name === 'http-proxy') {
  const { default: httpProxy } = await import('http-proxy');
  const proxy = httpProxy.createProxyServer({ target: upstream, agent: new Agent({ keepAlive: true }) });
  createServer((request, response) => proxy.web(request, response, {}, () => response.destroy())).listen(address);
} else {
  const [{ fastify }, { default: plugin }] = await Promise.all([import('fastify'), import('@fastify/http-proxy')]);
  await fastify().register(plugin, { upstream }).listen(address);
}
