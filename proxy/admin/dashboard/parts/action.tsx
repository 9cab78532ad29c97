import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { shared, useShared } from '../shared.js';

const NOTICE_MS = 5000;

export interface Question {
  title: string;
  text: string;
  /** The label of the button that goes ahead. */
  yes: string;
}

const asking = shared<(Question & { answer(yes: boolean): void }) | null>(null);
const notice = shared<{ text: string; failed: boolean } | null>(null);

/** Runs an operator's action, after a question if there is one, and shows the sentence that it gives or throws. */
export async function act(action: () => Promise<string>, question?: Question): Promise<void> {
  if (question && !(await new Promise<boolean>((answer) => asking.set({ ...question, answer })))) return;
  notice.set(
    await action().then(
      (text) => ({ text, failed: false }),
      (error: Error) => ({ text: error.message, failed: true }),
    ),
  );
}

interface ActionProps {
  run(): Promise<string>;
  question?: Question;
  look?: 'primary' | 'danger' | 'quiet';
  disabled?: boolean;
  label?: string;
  children: ComponentChildren;
}

/** While it is busy it ignores presses but is not disabled, which would lose the keyboard's place. */
export function Action({ run, question, look, disabled, label, children }: ActionProps): JSX.Element {
  const [busy, setBusy] = useState(false);
  function press(): void {
    if (busy) return;
    setBusy(true);
    act(run, question).finally(() => setBusy(false));
  }
  return (
    <button type="button" class={look} disabled={disabled} aria-busy={busy} aria-label={label} onClick={press}>
      {children}
    </button>
  );
}

export function Confirmation(): JSX.Element | null {
  const question = useShared(asking);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), [question]);
  if (!question) return null;
  function closed(): void {
    question?.answer(dialog.current?.returnValue === 'yes');
    asking.set(null);
  }
  return (
    <dialog ref={dialog} aria-labelledby="question" onClose={closed}>
      <h2 id="question">{question.title}</h2>
      <p>{question.text}</p>
      <div class="row end">
        <button type="button" onClick={() => dialog.current?.close()}>
          Cancel
        </button>
        <button type="button" class="danger" onClick={() => dialog.current?.close('yes')}>
          {question.yes}
        </button>
      </div>
    </dialog>
  );
}

/** A failure stays until it is dismissed. */
export function Notice(): JSX.Element {
  const shown = useShared(notice);
  useEffect(() => {
    const timer = shown && !shown.failed ? setTimeout(() => notice.set(null), NOTICE_MS) : undefined;
    return () => clearTimeout(timer);
  }, [shown]);
  return (
    <div class="notice" aria-live="polite">
      {shown && (
        <p class={`banner ${shown.failed ? 'bad' : 'good'}`}>
          {shown.text}
          <button type="button" class="quiet" onClick={() => notice.set(null)}>
            Dismiss
          </button>
        </p>
      )}
    </div>
  );
}
