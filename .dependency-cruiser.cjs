const product = 'acl|config|proxy|scripts';
const apps = 'legacy-monolith|modern-orders';

const forbid = (name, from, to) => ({
  name,
  severity: 'error',
  from: { path: `^(${from})/` },
  to: { path: `^(${to})/` },
});

module.exports = {
  forbidden: [
    forbid('acl-imports-no-other-folder', 'acl', `config|proxy|scripts|${apps}`),
    forbid('config-imports-only-acl', 'config', `proxy|scripts|${apps}`),
    forbid('proxy-imports-only-config-and-acl', 'proxy', `scripts|${apps}`),
    forbid('monolith-stands-alone', 'legacy-monolith', `${product}|modern-orders`),
    forbid('modern-stands-alone', 'modern-orders', `${product}|legacy-monolith`),
    forbid('source-imports-no-test', `${product}|${apps}`, 'test'),
    { name: 'every-import-resolves', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
