import { until } from '../support/process.js';
import { jsonServer } from './rig.js';

export function flag(name, rollout, { stickiness = 'default', ...rest } = {}) {
  const parameters = { rollout: String(rollout), groupId: name, stickiness };
  return { name, enabled: true, strategies: [{ name: 'flexibleRollout', parameters, constraints: [] }], ...rest };
}

/**
 * Stands in for Unleash where a test must control its timing or its faults; test/unleash-server has the real one.
 * It accepts every write and applies none: reads give `features` until the test changes them.
 */
export async function fakeUnleash(features) {
  const fake = { features, segments: [], fault: undefined };
  const { url, seen: requests } = await jsonServer((request) => {
    if (fake.fault) return fake.fault(request);
    if (request.url.endsWith('/client/features')) return [200, { features: fake.features, segments: fake.segments }];
    return [200, request.url.endsWith('/strategies') ? [] : {}];
  });
  const reads = () => requests.filter((request) => request.url === '/api/client/features').length;
  return Object.assign(fake, {
    requests,
    sent: (path) => requests.filter(({ url }) => url.endsWith(path)),
    settings: { url, token: 'default:production.read-secret', adminToken: '*:*.admin-secret', refresh: '30ms' },
    /** Resolves once a read that began after the call has been taken in. */
    polled() {
      const before = reads();
      return until(() => reads() > before + 2);
    },
  });
}
