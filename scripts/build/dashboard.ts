import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const source = fileURLToPath(new URL('../../proxy/admin/dashboard', import.meta.url));

/** Bundles the dashboard, libraries included, into the folder that the admin app serves. */
export async function buildDashboard(): Promise<void> {
  const outdir = fileURLToPath(new URL('../../dist/dashboard', import.meta.url));
  await build({
    entryPoints: { app: join(source, 'main.tsx'), style: join(source, 'styles/index.css') },
    outdir,
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    logLevel: 'warning',
  });
  for (const file of ['index.html', 'icon.svg']) await copyFile(join(source, file), join(outdir, file));
}
