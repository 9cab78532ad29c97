import { parentPort, workerData } from 'node:worker_threads';
import { compileMappings, LimitError, type Message } from '../../../acl/index.js';
import { createRouter } from '../../routing/index.js';
import { Examiner } from './examine.js';
import type { Evidence, JudgeSettings, SentFinding, Verdict } from './types.js';

const settings: JudgeSettings = workerData.settings;
const mappings = await compileMappings(settings.mappings);
const examiner = new Examiner(settings, createRouter(settings).routes, mappings, settings.limits);

/** A Buffer arrives as a plain Uint8Array. */
function restore(message: Message): void {
  message.body = Buffer.from(message.body.buffer, message.body.byteOffset, message.body.length);
}

function verdictOn(evidence: Evidence): Verdict<SentFinding> {
  [evidence.requests.legacy, evidence.requests.modern, evidence.other, ...evidence.own].forEach(restore);
  try {
    const verdict = examiner.examine(evidence);
    if ('skip' in verdict) return verdict;
    return { ...verdict, findings: verdict.findings.map((found) => ({ ...found, example: found.example() })) };
  } catch (error) {
    if (error instanceof LimitError) return { skip: workerData.tooLarge };
    throw error;
  }
}

parentPort?.on('message', (evidence: Evidence) => parentPort?.postMessage(verdictOn(evidence)));
