import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';
import type { Live } from '../api.js';

interface PanelProps {
  title: string;
  /** Beside the title: a summary, or controls. */
  aside?: ComponentChildren;
  width?: 'third' | 'half' | undefined;
  children: ComponentChildren;
}

export function Panel({ title, aside, width, children }: PanelProps): JSX.Element {
  const id = useId();
  return (
    <section class={`panel ${width ?? ''}`} aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** What was last read stays in view through an error. */
export function Loaded<Data>(props: { live: Live<Data>; children: (data: Data) => ComponentChildren }): JSX.Element {
  const { data, error } = props.live;
  return (
    <>
      {error && <p class="fault">{error}</p>}
      {data === undefined ? !error && <Empty>Loading…</Empty> : props.children(data)}
    </>
  );
}

/** A region that may scroll, and so can be reached by keyboard. */
export function Scroller({ label, children }: { label: string; children: ComponentChildren }): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: WCAG 2.1.1 asks that what scrolls can take the focus.
    <section class="scroller" aria-label={label} tabIndex={0}>
      {children}
    </section>
  );
}

export function Table(props: { label: string; headings: string[]; children: ComponentChildren }): JSX.Element {
  return (
    <Scroller label={props.label}>
      <table>
        <thead>
          <tr>
            {props.headings.map((heading) => (
              <th key={heading} scope="col">
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
    </Scroller>
  );
}
