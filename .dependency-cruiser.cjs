const product = 'acl|config|proxy|scripts';
const apps = 'legacy-monolith|modern-orders';

/** The folders of proxy/, from the top. A folder imports only from lines below its own, types included. */
const LAYERS = [
  ['runtime'],
  ['admin'],
  ['requests'],
  ['ramp'],
  ['shadow'],
  ['sync'],
  ['toggles', 'guards'],
  ['diff', 'upstream'],
  ['observe'],
  ['routing', 'store'],
];

const forbid = (name, from, to) => ({
  name,
  severity: 'error',
  from: { path: `^(${from})/` },
  to: { path: `^(${to})/` },
});

const layerRules = LAYERS.flatMap((line, depth) =>
  line.map((folder) => {
    const allowed = [folder, ...LAYERS.slice(depth + 1).flat()];
    return {
      name: `${folder}-imports-only-lower-layers`,
      severity: 'error',
      from: { path: `^proxy/${folder}/` },
      to: { path: '^proxy/', pathNot: `^proxy/((${allowed.join('|')})/|refusal\\.ts$)` },
    };
  }),
);

module.exports = {
  forbidden: [
    forbid('acl-imports-no-other-folder', 'acl', `config|proxy|scripts|${apps}`),
    forbid('config-imports-only-acl', 'config', `proxy|scripts|${apps}`),
    forbid('proxy-imports-only-config-and-acl', 'proxy', `scripts|${apps}`),
    forbid('monolith-stands-alone', 'legacy-monolith', `${product}|modern-orders`),
    forbid('modern-stands-alone', 'modern-orders', `${product}|legacy-monolith`),
    forbid('source-imports-no-test', `${product}|${apps}`, 'test'),
    ...layerRules,
    { name: 'no-circular', severity: 'error', from: {}, to: { circular: true } },
    { name: 'every-import-resolves', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
