import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { startPostgres } from '../support/postgres.js';
import { freePort, root, scratchFolder, startStrangler } from '../support/process.js';

const textOf = (file) => readFileSync(join(root, file), 'utf8');

test.each(['with a token among the variables', 'with a generated token'])(
  "the manual's status command reaches a proxy that runs as the unit says, %s",
  async (how) => {
    const postgres = await startPostgres();
    const folder = scratchFolder();
    onTestFinished(() => postgres.close().then(() => rmSync(folder, { recursive: true })));
    const here = (text) => text.replaceAll(/\/(etc|var\/lib)\/strangler/g, folder);
    const variables = { STORE: `${postgres.url}?sslmode=disable&application_name=a`, TOKEN: 'from-the-file' };
    const token = how.includes('generated') ? '' : ', token: "${TOKEN}"';
    const things = '{ modern: "http://127.0.0.1:1", routes: [{ match: GET /things }] }';
    const admin = `{ listen: ${await freePort()}${token} }`;
    const config = `listen: 0\nadmin: ${admin}\nstore: "\${STORE}"\nlegacy: http://127.0.0.1:1\nmigrations: { things: ${things} }\n`;
    writeFileSync(join(folder, 'strangler.yaml'), config);
    writeFileSync(
      join(folder, 'environment'),
      Object.entries(variables)
        .map(([name, value]) => `${name}='${value}'\n`)
        .join(''),
    );
    const unit = here(textOf('deploy/strangler.service'));
    const set = Object.fromEntries(
      /^Environment=(.+)$/m
        .exec(unit)[1]
        .split(' ')
        .map((each) => each.split('=')),
    );
    const proxy = startStrangler(/^ExecStart=.* strangler (.+)$/m.exec(unit)[1].split(' '), {
      env: { ...variables, ...set },
    });
    onTestFinished(() => proxy.stop());
    await proxy.printed(/Listening on/);

    mkdirSync(join(folder, 'bin'));
    writeFileSync(join(folder, 'bin/strangler'), `#!/bin/sh\nexec node '${root}/dist/scripts/strangler.js' "$@"\n`);
    chmodSync(join(folder, 'bin/strangler'), 0o755);
    const command = here(/^sudo (.* strangler status .*)$/m.exec(textOf('docs/deployment.md'))[1]);
    const env = { PATH: join(folder, 'bin') + delimiter + process.env.PATH };
    expect((await promisify(execFile)('sh', ['-c', command], { env })).stdout).toContain('things');
  },
);

test('the Kubernetes example runs the image that the manual builds, and has a Service for each port', () => {
  const [deployment, ...services] = parseAllDocuments(textOf('deploy/kubernetes.yaml')).map((each) => each.toJS());
  const [{ image, ports }] = deployment.spec.template.spec.containers;
  expect(textOf('docs/deployment.md')).toContain(`-t ${image} .`);
  expect(services.flatMap(({ spec }) => spec.ports.map(({ targetPort }) => targetPort))).toEqual(
    ports.map(({ name }) => name),
  );
});
