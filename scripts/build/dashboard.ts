import { copyFile, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const source = fileURLToPath(new URL('../../proxy/admin/dashboard', import.meta.url));

const LICENCES = ['preact/LICENSE', 'uplot/LICENSE', 'lossless-json/LICENSE.md'];

/** The bundled libraries ask that their notices go with every copy. */
async function notices(): Promise<string> {
  const read = (file: string): Promise<string> =>
    readFile(new URL(`../../node_modules/${file}`, import.meta.url), 'utf8');
  return (await Promise.all(LICENCES.map(async (file) => `${file}\n\n${await read(file)}`))).join('\n\n');
}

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
  await writeFile(join(outdir, 'licences.txt'), await notices());
}
