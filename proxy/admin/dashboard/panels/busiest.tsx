import type { JSX } from 'preact';
import type { BusiestPaths } from '../../../observe/types.js';
import { number, share } from '../../words.js';
import { useLive } from '../api.js';
import { Empty, Loaded, Panel, Table } from '../parts/panel.js';

function Paths({ paths, total }: BusiestPaths): JSX.Element {
  if (paths.length === 0) return <Empty>No request has passed through to the monolith yet.</Empty>;
  return (
    <Table label="Busiest paths that no route matches" headings={['Path', 'Requests', 'Share']}>
      {paths.map(({ method, path, requests }) => (
        <tr key={`${method} ${path}`}>
          <td class="grow">
            <code>
              {method} {path}
            </code>
          </td>
          <td>{number(requests)}</td>
          <td class="portion">
            <progress aria-hidden="true" value={requests} max={total} /> {share(Math.min(requests, total), total)}
          </td>
        </tr>
      ))}
    </Table>
  );
}

export function BusiestPanel(): JSX.Element {
  const live = useLive<BusiestPaths>('api/paths', 5000);
  return (
    <Panel title="Still on the monolith" width="half" aside={<span class="muted">What to move next</span>}>
      <Loaded live={live}>{(busiest) => <Paths {...busiest} />}</Loaded>
    </Panel>
  );
}
