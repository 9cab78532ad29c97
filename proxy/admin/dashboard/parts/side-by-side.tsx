import type { JSX } from 'preact';
import type { Side } from '../../../../config/values.js';
import type { Example } from '../../../shadow/types.js';
import { when } from '../time.js';

const bare = (line: string): string => line.replace(/,$/, '');

/** Marks the lines that the other side lacks. */
function Lines({ text, other }: { text: string; other: string }): JSX.Element {
  const others = new Set(other.split('\n').map(bare));
  return (
    <pre>{text.split('\n').map((line) => (others.has(bare(line)) ? `${line}\n` : <mark>{`${line}\n`}</mark>))}</pre>
  );
}

function Version({ example, side }: { example: Example; side: Side }): JSX.Element {
  const { context, [side]: value } = example;
  return (
    <div class="version">
      <p>
        <span class={`side ${side}`}>{side}</span>{' '}
        {value === null ? <i class="muted">{example.unknown ?? 'absent'}</i> : <code>{value}</code>}
      </p>
      {context[side] && <Lines text={context[side]} other={context[side === 'legacy' ? 'modern' : 'legacy']} />}
    </div>
  );
}

export function SideBySide({ example }: { example: Example }): JSX.Element {
  return (
    <div class="example">
      <p class="muted">
        <code>{example.request}</code> at {when(example.at)}, in <code>{example.path}</code>
      </p>
      <div class="pair">
        <Version example={example} side="legacy" />
        <Version example={example} side="modern" />
      </div>
      <details>
        <summary class="link">Repeat with curl</summary>
        <div class="pair">
          <pre class="version">{example.curl.legacy}</pre>
          <pre class="version">{example.curl.modern}</pre>
        </div>
      </details>
    </div>
  );
}
