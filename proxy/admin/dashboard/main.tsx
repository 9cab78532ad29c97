import { render } from 'preact';
import { App } from './app.js';
import { watchAddress } from './session.js';

watchAddress();
render(<App />, document.getElementById('app') as HTMLElement);
