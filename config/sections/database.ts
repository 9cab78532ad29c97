import { z } from 'zod';

const where = z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.null()]));

const child = z.strictObject({
  table: z.string().min(1),
  on: z.string().min(1).describe("The column that holds the entity's key"),
  where: where.optional().describe('Only rows with these values'),
  orderBy: z.string().optional().describe('By default the primary key'),
});

export const databaseSide = z.strictObject({
  database: z.string().trim().min(1).describe('postgres://…, mysql://… (MySQL and MariaDB), or a SQLite file'),
  table: z.string().min(1),
  key: z.string().optional().describe('The column that holds the key; by default the primary key'),
  where: where.optional().describe('Only rows with these values, as for several classes in one table'),
  version: z.string().optional().describe('A column that every copy raises, so that stale forms are refused'),
  children: z.record(z.string(), child).default({}).describe('A list in the entity for each child table'),
});

export type DatabaseSide = z.output<typeof databaseSide>;

export function isDatabase(side: object): side is DatabaseSide {
  return 'database' in side;
}
