#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { version } from './cli/package.js';
import { safeLines } from './cli/text.js';
import { isVerb, VERBS } from './cli/verbs.js';

const COULD_NOT_RUN = 2;

/** Only the verb that was asked for is loaded, so that `dial` does not wait for the whole proxy's code. */
async function buildProgram(args: string[]): Promise<Command> {
  const program = new Command('strangler')
    .description('Move a live system off a legacy monolith with one dial.')
    .version(version())
    .enablePositionalOptions()
    .exitOverride();
  const asked = args[0] === 'help' ? args[1] : args[0];
  if (isVerb(asked)) {
    (await VERBS[asked].load()).register(program);
    return program;
  }
  for (const [name, { summary }] of Object.entries(VERBS)) program.command(name).description(summary);
  return program.addHelpText(
    'after',
    '\nExample:\n  strangler demo\n\nExit status: 0 fine; 1 ran, and found something wrong; 2 could not run.',
  );
}

function sentenceOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (process.env.STRANGLER_DEBUG) return error.stack ?? error.message;
  if (error instanceof AggregateError && !error.message) return sentenceOf(error.errors[0]);
  return error.message;
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  const args = process.argv.slice(2);
  await (await buildProgram(args)).parseAsync(args, { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : COULD_NOT_RUN;
  else process.stderr.write(`${safeLines(sentenceOf(error))}\n`, () => process.exit(COULD_NOT_RUN));
}
