import { connectionTests } from './connections.js';
import { describeEngines } from './engines.js';

// One file, so that each server starts once.
describeEngines((rig) => {
  connectionTests(rig);
});
