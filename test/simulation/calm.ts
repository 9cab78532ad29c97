/** Keys that no client touches. */
export const IDLE = ['4', '5', '6', '7'];
export const PATIENCE = 40_000;

/** Waits until nothing is behind but keys that wait for a person, and those have had time to pass by themselves. */
export async function calm(world) {
  const { store, time } = world;
  const refuses = Object.values(world.sides).some((side) => side.fussy || side.stubborn);
  const giveUpAt = time.now + PATIENCE;
  for (let quiet = 0; quiet < (store.counts().conflicts > 0 ? 16 : 1); await time.sleep(250)) {
    const { openCreates } = await world.proxies[0].operations.status();
    const waits = ({ trouble }) => trouble === 'conflict' || (trouble === 'dead' && refuses);
    const busy = store
      .keyed()
      .some(
        (row) => !waits(row) && (row.behindSince !== null || (row.dueAt < time.now + PATIENCE && row.dueAt !== null)),
      );
    quiet = busy || openCreates > 0 || world.database?.records.size ? 0 : quiet + 1;
    if (time.now > giveUpAt) throw new Error(`never settles: ${JSON.stringify(store.keyed())}`);
  }
}

/** Has a person settle the conflicts, after checking that each has a reason. Adds their keys to `chosen`. */
export async function resolveConflicts(world, chosen) {
  for (let round = 0; round < 4; round++) {
    await calm(world);
    const conflicts = await world.proxies[0].operations.conflicts({ limit: 100 });
    if (conflicts.length === 0) return;
    for (const { key, owner, kind, why, fields } of conflicts) {
      world.events.conflicts++;
      if (!world.contested.has(key)) world.violate(`false conflict on ${key}: ${why}`);
      const nightly = kind === 'unmergeable' || (kind === 'unexplained' && IDLE.includes(key)) ? 'legacy' : owner;
      const keep = fields.join() === 'shared' ? world.dice.pick(['legacy', 'modern']) : nightly;
      world.trace('resolve', key, kind, fields, keep);
      await world.through(({ operations }) => operations.resolve(key, keep));
      chosen.add(key);
    }
  }
}
