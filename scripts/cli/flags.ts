import { type Command, InvalidArgumentError } from 'commander';
import type { z } from 'zod';

export interface AdminFlags {
  config?: string;
  admin?: string;
  token?: string;
  json?: boolean;
}

/** The flags of every verb that talks to a running proxy. */
export function withAdminFlags(command: Command): Command {
  return command
    .option('-c, --config <file>', 'configuration of the running proxy (default: ./strangler.yaml)')
    .option('--admin <address>', 'HOST:PORT or URL of its admin listener')
    .option('--token <token>', 'admin token (default: STRANGLER_TOKEN, the configured one, or the generated one)')
    .option('--json', 'print the result as JSON');
}

export function withExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  ${example}`).join('\n');
  return command.addHelpText('after', `\n${examples.length === 1 ? 'Example' : 'Examples'}:\n${lines}`);
}

/** A parser for a flag or an argument. `advice` is the sentence for a value that does not fit. */
export function parsedBy<Value>(schema: z.ZodType<Value>, advice: string): (given: string) => Value {
  return (given) => {
    const parsed = schema.safeParse(given);
    if (parsed.success) return parsed.data;
    throw new InvalidArgumentError(advice);
  };
}

export function positiveInteger(given: string): number {
  if (/^\d{1,9}$/.test(given) && Number(given) > 0) return Number(given);
  throw new InvalidArgumentError('Write a whole number from 1.');
}

/** The verb ran, and found differences, conflicts or work left over. */
export function foundTrouble(): void {
  process.exitCode = 1;
}
