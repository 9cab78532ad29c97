import { childTests } from './children.js';
import { connectionTests } from './connections.js';
import { describeEngines } from './engines.js';
import { entityTests } from './entities.js';
import { initTests } from './init.js';
import { keyTests } from './keys.js';
import { roundTripTests } from './round-trip.js';
import { proxyTests } from './through-proxy.js';
import { trapTests } from './traps.js';

// One file, so that each server starts once.
describeEngines((rig) => {
  connectionTests(rig);
  entityTests(rig);
  childTests(rig);
  keyTests(rig);
  roundTripTests(rig);
  trapTests(rig);
  initTests(rig);
  proxyTests(rig);
});
