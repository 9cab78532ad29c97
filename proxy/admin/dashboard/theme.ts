import { remembered, shared } from './shared.js';

const chosen = remembered(() => localStorage, 'strangler-theme');
const system = matchMedia('(prefers-color-scheme: dark)');

export const dark = shared(false);

function apply(): void {
  const isDark = chosen.get() ? chosen.get() === 'dark' : system.matches;
  document.documentElement.dataset.theme = isDark ? 'dark' : 'light';
  dark.set(isDark);
}

chosen.subscribe(apply);
system.addEventListener('change', apply);

/** Switching back to the system's theme follows the system again. */
export function switchTheme(): void {
  const toDark = !dark.get();
  chosen.set(toDark === system.matches ? '' : toDark ? 'dark' : 'light');
}
