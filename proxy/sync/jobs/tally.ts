import type { Finding, Tally } from '../types.js';

const FINDINGS_KEPT = 200;

export function emptyTally(): Tally {
  return { done: 0, copied: 0, busy: 0, missing: 0, extra: 0, differing: 0, conflicts: 0, failed: 0, findings: [] };
}

export function addFinding(tally: Tally, finding: Finding): void {
  tally[finding.kind === 'conflict' ? 'conflicts' : finding.kind]++;
  if (tally.findings.length < FINDINGS_KEPT) tally.findings.push(finding);
}
