import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { MigrationStatus } from '../views.js';
import { useLive } from './api.js';
import { MigrationPage } from './migration-page.js';
import { BusiestPanel } from './panels/busiest.js';
import { Confirmation, Notice } from './parts/action.js';
import { Empty, Panel } from './parts/panel.js';
import { chosenMigration, token } from './session.js';
import { useShared } from './shared.js';
import { SignIn } from './sign-in.js';
import { dark, switchTheme } from './theme.js';
import { when } from './time.js';

function Tabs({ migrations, current }: { migrations: MigrationStatus[]; current: string | undefined }): JSX.Element {
  return (
    <nav aria-label="Migrations">
      {migrations.map(({ name, toggles, retired, routeCount, dead, conflicts, warnings }) => (
        <a
          key={name}
          href={`#migration=${encodeURIComponent(name)}`}
          aria-current={name === current ? 'page' : undefined}
        >
          {name} <span class="muted">{retired ? 'retired' : routeCount > 0 ? `${toggles.percent}%` : 'copy only'}</span>
          {dead + conflicts + warnings.length > 0 && <span class="dot wait" role="img" aria-label="needs attention" />}
        </a>
      ))}
    </nav>
  );
}

function NoMigration(): JSX.Element {
  return (
    <>
      <Panel title="No migration yet" width="half">
        <Empty>
          Everything passes through to the monolith. Pick a busy path, give it a route under <code>migrations</code> in
          the configuration, and send the proxy SIGHUP.
        </Empty>
      </Panel>
      <BusiestPanel />
    </>
  );
}

function Dashboard(): JSX.Element {
  const { data, error, readAt } = useLive<{ migrations: MigrationStatus[] }>('api/migrations', 1000);
  const chosen = useShared(chosenMigration);
  const isDark = useShared(dark);
  const status = data?.migrations.find(({ name }) => name === chosen) ?? data?.migrations[0];
  const title = status
    ? `${status.name}${status.routeCount > 0 ? ` ${status.toggles.percent}%` : ''} · strangler`
    : 'strangler';
  useEffect(() => {
    document.title = title;
  }, [title]);
  return (
    <>
      <header class="top">
        <h1>
          <img src="icon.svg" alt="" /> strangler
        </h1>
        <Tabs migrations={data?.migrations ?? []} current={status?.name} />
        <span class="pulse">
          <span class={`dot ${error ? 'bad' : 'good'}`} /> {error ? 'Offline' : 'Live'}
        </span>
        <button type="button" class="quiet" onClick={switchTheme}>
          {isDark ? 'Light theme' : 'Dark theme'}
        </button>
        <button type="button" class="quiet" onClick={() => token.set('')}>
          Sign out
        </button>
      </header>
      <main>
        {error && (
          <p class="banner bad" role="alert">
            {error} {readAt && `What is shown is from ${when(readAt)}.`} Trying again…
          </p>
        )}
        {status ? <MigrationPage key={status.name} status={status} /> : data && <NoMigration />}
      </main>
      <Confirmation />
      <Notice />
    </>
  );
}

export function App(): JSX.Element {
  const current = useShared(token);
  return current ? <Dashboard key={current} /> : <SignIn />;
}
