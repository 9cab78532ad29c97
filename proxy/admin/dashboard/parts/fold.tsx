import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';

interface FoldProps {
  summary: ComponentChildren;
  /** Only at first: live updates never fold what someone is reading. */
  open?: boolean;
  children: ComponentChildren;
}

export function Fold(props: FoldProps): JSX.Element {
  const [open, setOpen] = useState(props.open ?? false);
  return (
    <details class="fold" open={open} onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{props.summary}</summary>
      {open && <div class="folded">{props.children}</div>}
    </details>
  );
}
