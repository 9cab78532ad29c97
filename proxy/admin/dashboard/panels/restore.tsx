import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { RestoreItem, RestorePage } from '../../../sync/types.js';
import { counted, number } from '../../words.js';
import { call, pathOf } from '../api.js';
import { Action } from '../parts/action.js';
import { Fold } from '../parts/fold.js';
import { Empty, Panel, Table } from '../parts/panel.js';

const SHOWN_KEYS = 100;

interface Query {
  since: string;
  field?: string;
  key?: string;
}

interface Result {
  query: Query;
  items: RestoreItem[];
}

/** Every page is read, so that the count on the button is all that it would write. */
async function preview(name: string, query: Query): Promise<RestoreItem[]> {
  const items: RestoreItem[] = [];
  let after: string | null = null;
  do {
    const search: URLSearchParams = new URLSearchParams({ ...query, ...(after !== null && { after }) });
    const page = await call<RestorePage>('GET', pathOf(name, `restore?${search}`));
    items.push(...page.items);
    after = page.next;
  } while (after !== null);
  // What would be written comes first.
  return items.sort((a, b) => Number(a.outcome === 'skipped') - Number(b.outcome === 'skipped'));
}

/** Key by key, so that nothing is written that the preview did not count. */
async function apply(name: string, { query, items }: Result): Promise<RestoreItem[]> {
  const done: RestoreItem[] = [];
  for (const item of items) {
    const body = { ...query, key: item.key };
    done.push(
      ...(item.outcome === 'restorable'
        ? (await call<RestorePage>('POST', pathOf(name, 'restore'), body)).items
        : [item]),
    );
  }
  return done;
}

function Changes({ item }: { item: RestoreItem }): JSX.Element {
  return (
    <td class="grow">
      {item.revives && item.outcome !== 'skipped' && <p>The entity was deleted, and is made again.</p>}
      {item.fields.map(({ path, now, restored }) => (
        <p key={path}>
          <code>
            <b>{path}</b> <mark>{now ?? 'absent'}</mark> → {restored ?? 'absent'}
          </code>
        </p>
      ))}
      {item.changedSince.length > 0 && (
        <p class="muted">Changed again since, and left alone: {item.changedSince.join(', ')}</p>
      )}
      {item.why && <p class="muted">{item.why}</p>}
    </td>
  );
}

function Outcome({
  name,
  result,
  onApplied,
}: {
  name: string;
  result: Result;
  onApplied(result: Result): void;
}): JSX.Element {
  const { query, items } = result;
  if (items.length === 0) return <Empty>No kept version fits: there is nothing to put back.</Empty>;
  const restorable = items.filter(({ outcome }) => outcome === 'restorable').length;
  async function run(): Promise<string> {
    const done = await apply(name, result);
    onApplied({ query, items: done });
    return `Restored ${number(done.filter(({ outcome }) => outcome === 'restored').length)} of ${counted(restorable, 'key')}.`;
  }
  const text = 'This writes the earlier values to legacy. They are then copied to modern.';
  return (
    <>
      <Table label="What a restore puts back" headings={['Key', 'Outcome', 'Now → restored']}>
        {items.slice(0, SHOWN_KEYS).map((item) => (
          <tr key={item.key}>
            <td>
              <code>{item.key}</code>
            </td>
            <td>{item.outcome}</td>
            <Changes item={item} />
          </tr>
        ))}
      </Table>
      <div class="row">
        {restorable > 0 && (
          <Action
            look="danger"
            run={run}
            question={{ title: `Restore ${counted(restorable, 'key')}?`, text, yes: 'Restore' }}
          >
            Restore {counted(restorable, 'key')}
          </Action>
        )}
        {items.length > SHOWN_KEYS && (
          <span class="muted">
            The first {SHOWN_KEYS} of {number(items.length)}
          </span>
        )}
      </div>
    </>
  );
}

function Restore({ name }: { name: string }): JSX.Element {
  const [shown, setShown] = useState<{ result?: Result; error?: string; busy?: boolean }>({});
  async function submit(event: JSX.TargetedSubmitEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    const given = Object.fromEntries([...new FormData(event.currentTarget)].filter(([, value]) => value !== ''));
    const query = { ...given, since: new Date(String(given.since)).toISOString() };
    setShown({ busy: true });
    await preview(name, query).then(
      (items) => setShown({ result: { query, items } }),
      (error: Error) => setShown({ error: error.message }),
    );
  }
  return (
    <>
      <form onSubmit={submit} onInput={() => setShown({})}>
        <fieldset class="restore" disabled={shown.busy}>
          <label class="field">
            Since, in local time
            <input name="since" type="datetime-local" step={1} required />
          </label>
          <label class="field">
            Only this field
            <input name="field" placeholder="all" />
          </label>
          <label class="field">
            Only this key
            <input name="key" placeholder="all, and none revived" />
          </label>
          <button type="submit">Preview</button>
        </fieldset>
      </form>
      {shown.error && <p class="fault">{shown.error}</p>}
      {shown.result && <Outcome name={name} result={shown.result} onApplied={(result) => setShown({ result })} />}
    </>
  );
}

export function RestorePanel({ name }: { name: string }): JSX.Element {
  return (
    <Panel title="Restore">
      <Fold
        summary={
          <span class="grow">Put back what copies overwrote or deleted on legacy, as after a bad deploy of modern</span>
        }
      >
        <Restore name={name} />
      </Fold>
    </Panel>
  );
}
