import type { JSX } from 'preact';
import { signIn, tokenRefused } from './session.js';
import { useShared } from './shared.js';

export function SignIn(): JSX.Element {
  const refused = useShared(tokenRefused);
  function submit(event: JSX.TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    signIn(String(new FormData(event.currentTarget).get('token')));
  }
  return (
    <main class="sign-in">
      <form class="panel" onSubmit={submit}>
        <h1>
          <img src="icon.svg" alt="" /> strangler
        </h1>
        <label class="field">
          Admin token
          <input name="token" type="password" autocomplete="current-password" required />
        </label>
        {refused && (
          <p class="banner bad" role="alert">
            The proxy refused that token.
          </p>
        )}
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="muted">
          It is <code>admin.token</code> in the configuration. If none is set there,{' '}
          <code>strangler status --link</code> prints a link that signs in.
        </p>
      </form>
    </main>
  );
}
