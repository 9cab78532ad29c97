import { randomUUID } from 'node:crypto';
import { Refusal } from '../../refusal.js';
import { StoreUnavailable } from '../../store/types.js';
import { forEachAtOnce, Rounds } from '../background.js';
import { within } from '../clock.js';
import { messageOf } from '../context.js';
import { SideFault } from '../sides/fault.js';
import { type KeyPage, type Position, TOP } from '../sides/side.js';
import type { Job, JobKind, Tally } from '../types.js';
import { Interrupted, Pace } from './pace.js';
import { type JobTools, type KeySource, type Phase, pagesOf, type Run } from './phases.js';
import { emptyTally } from './tally.js';

const LOOK_EVERY = 1000;
const SAVE_EVERY = 250;
const LEAD = 5000;
/** Milliseconds of outage that a reconcile sits out. A backfill can resume, and is worth a longer wait. */
const RECONCILE_PATIENCE = 10_000;

/** The last page boundary that a job passed. */
interface Checkpoint {
  phase: number;
  at: Position;
  tally: Tally;
}

interface StoredJob extends Job {
  options: Run['options'];
  checkpoint: Checkpoint;
  /** Counts the times that it was started, so that a stopped runner cannot write over its successor. */
  run: number;
}

function shown({ checkpoint: _checkpoint, run: _run, ...job }: StoredJob): Job {
  return job;
}

/** A 4xx for a job's very first page is most likely a wrong path or credential, which waiting will not mend. */
async function pageAt(source: KeySource, { phase, at }: Checkpoint): Promise<KeyPage<Position>> {
  try {
    return await source.page(at);
  } catch (error) {
    if (phase > 0 || at.pages > 0 || !(error instanceof SideFault)) throw error;
    const { status = 0 } = error.facts;
    if (status < 400 || status >= 500 || status === 408 || status === 429) throw error;
    throw new Error(`${error.message}; check list and headers in sync.${error.side}`, { cause: error });
  }
}

/** Runs one kind of job: on one proxy at a time, with its progress in the store. */
export class Jobs {
  readonly rounds: Rounds;
  private readonly document: string;

  constructor(
    private readonly tools: JobTools,
    private readonly kind: JobKind,
    private readonly phases: (tools: JobTools) => Phase[],
  ) {
    this.rounds = new Rounds(tools, `the ${kind}`, () => this.round());
    this.document = `jobs/${tools.name}/${kind}`;
  }

  async get(): Promise<Job | undefined> {
    const job = await this.tools.store.documents.get<StoredJob>(this.document);
    return job && shown(job);
  }

  async start(options: Run['options']): Promise<Job> {
    this.phases(this.tools);
    const id = randomUUID();
    const job = await this.tools.store.documents.update<StoredJob, StoredJob>(this.document, (last, now) => {
      if (last?.state === 'running' && !options.restart) {
        if (Boolean(last.options.repair) === Boolean(options.repair) && last.options.prefer === options.prefer) {
          return { result: last };
        }
        throw new Refusal(`A ${this.kind} with other options is running; wait for it, or stop it.`);
      }
      const unfinished = last && last.state !== 'done' && last.options.prefer === options.prefer;
      const resumed = this.kind === 'backfill' && unfinished && !options.restart ? last : undefined;
      const checkpoint = resumed?.checkpoint ?? { phase: 0, at: TOP, tally: emptyTally() };
      const next: StoredJob = {
        ...checkpoint.tally,
        id: resumed?.id ?? id,
        run: (last?.run ?? 0) + 1,
        state: 'running',
        options,
        startedAt: resumed?.startedAt ?? now,
        updatedAt: now,
        total: resumed?.total ?? null,
        error: null,
        checkpoint,
      };
      return { next, result: next };
    });
    this.rounds.wake.ring();
    return shown(job);
  }

  stop(): Promise<Job | undefined> {
    return this.tools.store.documents.update<StoredJob, Job | undefined>(this.document, (last, now) => {
      if (last?.state !== 'running') return { result: last && shown(last) };
      const next: StoredJob = { ...last, state: 'stopped', updatedAt: now };
      return { next, result: shown(next) };
    });
  }

  private async round(): Promise<number> {
    const { store, config, clock } = this.tools;
    const job = await store.documents.get<StoredJob>(this.document);
    if (job?.state !== 'running' || !(await store.lead(this.document, LEAD))) return LOOK_EVERY;
    const patience = this.kind === 'backfill' ? config.retry.dead : RECONCILE_PATIENCE;
    const pace = new Pace(this.tools, job.options.rate, patience);
    const run: Run = { options: job.options, tally: structuredClone(job.checkpoint.tally), pace };
    const ending = this.walk(job, run).then(
      (): Partial<Job> => ({ state: 'done', total: run.tally.done, error: null }),
      (error): Partial<Job> => {
        const passing = error instanceof Interrupted || error instanceof StoreUnavailable;
        return passing ? {} : { state: 'failed', error: messageOf(error) };
      },
    );
    try {
      for (;;) {
        const ended = await within(clock, SAVE_EVERY, ending);
        const ours = (await store.lead(this.document, LEAD)) && (await this.save(job, run, ended));
        if (ended || !ours) return SAVE_EVERY;
      }
    } finally {
      pace.stopped = true;
      await ending;
    }
  }

  /** False if the job was stopped or started anew. */
  private save(job: StoredJob, { tally, pace }: Run, ended: Partial<Job> | undefined): Promise<boolean> {
    const total = job.total === null ? null : Math.max(job.total, tally.done);
    return this.tools.store.documents.update<StoredJob, boolean>(this.document, (stored, now) => {
      if (stored?.run !== job.run || stored.state !== 'running') return { result: false };
      return { next: { ...job, ...tally, total, error: pace.waitingFor, updatedAt: now, ...ended }, result: true };
    });
  }

  private async walk(job: StoredJob, run: Run): Promise<void> {
    const phases = this.phases(this.tools);
    const atOnce = (): number => this.tools.health.room(job.options.concurrency ?? this.tools.config.concurrency);
    if (job.total === null && phases[0]) this.count(phases[0].source, job, run.pace).catch(() => {});
    for (let phase = phases[job.checkpoint.phase]; phase; phase = phases[job.checkpoint.phase]) {
      const { source, select, visit } = phase;
      const index = job.checkpoint.phase;
      const doneBefore = run.tally.done;
      while (job.checkpoint.phase === index) {
        await run.pace.rest(0);
        const page = await run.pace.persist(() => pageAt(source, job.checkpoint));
        await forEachAtOnce(select ? await select(page.keys, run) : page.keys, atOnce, async (key) => {
          await run.pace.turn();
          await visit(key, run);
          run.tally.done++;
        });
        job.checkpoint = {
          phase: page.next ? index : index + 1,
          at: page.next ?? TOP,
          tally: structuredClone(run.tally),
        };
      }
      if (phase.repeats && run.tally.done === doneBefore) return;
    }
  }

  /** Few lists say how long they are, so the keys are counted in a walk of their own, ahead of the work. */
  private async count(source: KeySource, job: StoredJob, pace: Pace): Promise<void> {
    let total = 0;
    const rest = job.options.rate ? 1000 / job.options.rate : 1;
    for await (const keys of pagesOf(source, pace, rest)) total += keys.length;
    job.total = total;
  }
}
