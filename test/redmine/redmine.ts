import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { freePort, root, scratchFolder, until } from '../support/process.js';
import { send } from '../support/servers.js';

const HOME = '/usr/share/redmine';
const run = promisify(execFile);

/** Debian's Redmine, unmodified, on a new SQLite file and a loopback port. Its mail goes to files. It needs root. */
export async function startRedmine() {
  if (!existsSync(HOME)) throw new Error("Redmine is not installed: install Debian's redmine and redmine-sqlite.");
  const folder = scratchFolder();
  const [database, mail] = [join(folder, 'redmine.db'), join(folder, 'mail')];
  for (const name of ['config', 'files', 'log', 'mail', 'public', 'tmp/cache'])
    mkdirSync(join(folder, name), { recursive: true });
  const configure = (name, production) => writeFileSync(join(folder, 'config', name), stringify({ production }));
  configure('database.yml', { adapter: 'sqlite3', database, timeout: 20_000 });
  configure('configuration.yml', {
    email_delivery: { delivery_method: ':file', file_settings: { ':location': mail } },
  });
  writeFileSync(join(folder, 'config/secret_key.txt'), randomBytes(32).toString('hex'));
  // Debian looks an instance up by its name in this folder.
  const link = join('/var/lib/redmine', basename(folder));
  symlinkSync(folder, link);

  const env = {
    ...process.env,
    REDMINE_INSTANCE: basename(folder),
    RAILS_ENV: 'production',
    SCHEMA: join(folder, 'schema.rb'),
  };
  await run('bin/rake', ['db:migrate'], { cwd: HOME, env, maxBuffer: 1 << 26 });
  await run('bin/rails', ['runner', join(root, 'test/redmine/seed.rb')], { cwd: HOME, env });
  // Bundler hides gems that Redmine does not list, and it lists no server.
  const RUBYLIB = dirname((await run('gem', ['which', 'webrick'])).stdout.trim());
  const port = await freePort();
  const flags = ['--env', 'production', '--server', 'webrick', '--host', '127.0.0.1', '--port', String(port)];
  const server = spawn('rackup', flags, { cwd: HOME, env: { ...env, RUBYLIB }, stdio: 'ignore' });
  const exited = once(server, 'close');
  const url = `http://127.0.0.1:${port}`;
  await until(async () => (await send(url, '/login')).status === 200, 'Redmine to start', 180_000);

  return {
    url,
    database,
    folder,
    /** All that it has sent. */
    mail: () =>
      readdirSync(mail)
        .map((name) => readFileSync(join(mail, name), 'utf8'))
        .join(''),
    /** The lines of its log that tell of a 500. */
    errors: () => readFileSync(join(folder, 'log/production.log'), 'utf8').match(/^.*Completed 500(.*\n){1,4}/gm) ?? [],
    async close() {
      server.kill('SIGKILL');
      await exited;
      rmSync(link);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
