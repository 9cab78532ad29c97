import { parentPort, workerData } from 'node:worker_threads';
import { compileMappings, LimitError, type Message } from '../../../acl/index.js';
import { createRouter } from '../../routing/index.js';
import { PairDiffer } from './examine.js';
import type { AnsweredPair, DiffResult, DiffSettings, Finding, SentFinding } from './types.js';

const settings: DiffSettings = workerData.settings;
const mappings = await compileMappings(settings.mappings);
const differ = new PairDiffer(settings, createRouter(settings).routes, mappings, settings.limits);

/** A Buffer arrives as a plain Uint8Array. */
function restore(message: Message): void {
  message.body = Buffer.from(message.body.buffer, message.body.byteOffset, message.body.length);
}

function resultOf(pair: AnsweredPair): DiffResult<SentFinding> {
  [pair.requests.legacy, pair.requests.modern, pair.other, ...pair.own].forEach(restore);
  try {
    const result = differ.examine(pair);
    if ('skip' in result) return result;
    const sent = (found: Finding): SentFinding => ({ ...found, example: found.example() });
    return { ...result, findings: result.findings.map(sent), headers: result.headers.map(sent) };
  } catch (error) {
    if (error instanceof LimitError) return { skip: workerData.tooLarge };
    throw error;
  }
}

parentPort?.on('message', (pair: AnsweredPair) => parentPort?.postMessage(resultOf(pair)));
