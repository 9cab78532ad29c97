import { randomUUID } from 'node:crypto';
import { Refusal } from '../../refusal.js';
import { StoreUnavailable } from '../../store/types.js';
import { Rounds } from '../background.js';
import { within } from '../clock.js';
import { messageOf } from '../context.js';
import { Interrupted, Pace } from './pace.js';
import { type Checkpoint, type JobTools, newRun, type Run } from './run.js';
import { emptyTally } from './tally.js';
import type { Job, Tally } from './types.js';

const LOOK_EVERY = 1000;
const SAVE_EVERY = 250;
const LEAD = 5000;

export interface JobSpec {
  /** Names its document in the store, and the job in messages. */
  kind: string;
  /** Milliseconds of outage that it sits out. */
  patience: number;
  /** Whether it goes on from its checkpoint. A check starts again, since it must see every key in one run. */
  resumes: boolean;
  work(tools: JobTools, run: Run): Promise<void>;
  /** Whether what the job does or found has lost its meaning, so that it is dropped. */
  outdated?(job: Job, now: number): boolean;
}

interface StoredJob extends Job {
  options: Run['options'];
  /** The last page boundary that it passed: in legacy's list while `phase` is 0, and else beyond that list. */
  checkpoint?: { phase: number; at: { pages: number }; tally: Tally } | undefined;
  /** Counts the times that it was started, so that a stopped runner cannot write over its successor. */
  run: number;
}

function shown({ checkpoint: _checkpoint, run: _run, ...job }: StoredJob): Job {
  return { problems: [], warnings: [], ...job };
}

function checkpointOf({ checkpoint }: StoredJob): Checkpoint | undefined {
  return checkpoint && { pages: checkpoint.phase === 0 ? checkpoint.at.pages : Infinity, tally: checkpoint.tally };
}

const holdsValues = ({ findings }: Job): boolean =>
  findings.some(({ fields }) => fields.some(({ legacy, modern }) => legacy !== null || modern !== null));

/** Runs one kind of job: on one proxy at a time, with its progress in the store. */
export class Jobs {
  readonly rounds: Rounds;
  private readonly document: string;

  constructor(
    private readonly tools: JobTools,
    private readonly spec: JobSpec,
  ) {
    this.rounds = new Rounds(tools, `the ${spec.kind}`, () => this.round());
    this.document = `jobs/${tools.name}/${spec.kind}`;
  }

  async get(): Promise<Job | undefined> {
    const job = await this.tools.store.documents.get<StoredJob>(this.document);
    return job && shown(job);
  }

  async start(options: Run['options']): Promise<Job> {
    const id = randomUUID();
    const job = await this.tools.store.documents.update<StoredJob, StoredJob>(this.document, (last, now) => {
      if (last?.state === 'running' && !options.restart) {
        if (Boolean(last.options.repair) === Boolean(options.repair) && last.options.prefer === options.prefer) {
          return { result: last };
        }
        throw new Refusal(`A ${this.spec.kind} with other options is running; wait for it, or stop it.`);
      }
      const unfinished = last && last.state !== 'done' && last.options.prefer === options.prefer;
      const resumed = this.spec.resumes && unfinished && !options.restart ? last : undefined;
      const next: StoredJob = {
        ...(resumed?.checkpoint?.tally ?? emptyTally()),
        id: resumed?.id ?? id,
        run: (last?.run ?? 0) + 1,
        state: 'running',
        options,
        startedAt: resumed?.startedAt ?? now,
        updatedAt: now,
        total: resumed?.total ?? null,
        error: null,
        checkpoint: resumed?.checkpoint,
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
    const { store, clock } = this.tools;
    const job = await store.documents.get<StoredJob>(this.document);
    if (job && job.state !== 'running') await this.tidy(job);
    if (job?.state !== 'running' || !(await this.lead())) return LOOK_EVERY;
    const run = newRun(job.options, new Pace(this.tools, job.options.rate, this.spec.patience));
    run.total = job.total;
    run.checkpoint = this.spec.resumes ? checkpointOf(job) : undefined;
    if (run.checkpoint) run.tally = structuredClone(run.checkpoint.tally);
    const ending = this.spec.work(this.tools, run).then(
      (): Partial<Job> => ({ state: 'done', total: run.tally.done, error: null }),
      (error): Partial<Job> => {
        const passing = error instanceof Interrupted || error instanceof StoreUnavailable;
        return passing ? {} : { state: 'failed', error: messageOf(error) };
      },
    );
    try {
      for (;;) {
        const ended = await within(clock, SAVE_EVERY, ending);
        const ours = (await this.lead()) && (await this.save(job, run, ended));
        if (ended || !ours) return SAVE_EVERY;
      }
    } finally {
      run.pace.stopped = true;
      await ending;
    }
  }

  /** A proxy whose mapping is superseded copies nothing, and must leave the job to one that can. */
  private async lead(): Promise<boolean> {
    return !this.tools.terms.superseded() && this.tools.store.lead(this.document, LEAD);
  }

  /** False if the job was stopped, dropped or started anew. */
  private save(job: StoredJob, run: Run, ended: Partial<Job> | undefined): Promise<boolean> {
    const { tally, pace, problems, warnings, checkpoint: reached } = run;
    const total = run.total === null ? null : Math.max(run.total, tally.done);
    const checkpoint =
      reached && reached.pages < Infinity
        ? { phase: 0, at: { pages: reached.pages }, tally: reached.tally }
        : reached && job.checkpoint;
    return this.tools.store.documents.update<StoredJob, boolean>(this.document, (stored, now) => {
      if (stored?.run !== job.run || stored.id !== job.id || stored.state !== 'running') return { result: false };
      if (this.spec.outdated?.(stored, now)) return { next: null, result: false };
      const idle = stored.done === tally.done && stored.total === total && stored.error === pace.waitingFor;
      if (idle && !ended && stored.checkpoint?.at.pages === checkpoint?.at.pages) return { result: true };
      const progress = { total, problems, warnings, checkpoint, error: pace.waitingFor, updatedAt: now };
      return { next: { ...job, ...tally, ...progress, ...ended }, result: true };
    });
  }

  /** Findings quote entities, whose data the store holds no longer than `sync.keep`, and not after retirement. */
  private async tidy(job: StoredJob): Promise<void> {
    const { store, config, toggles } = this.tools;
    if (!this.spec.outdated && !holdsValues(job)) return;
    const now = await store.now();
    const outdated = this.spec.outdated?.(job, now);
    if (!outdated && !(holdsValues(job) && (toggles.retired() || now > job.updatedAt + config.keep))) return;
    const findings = job.findings.map((finding) => ({ ...finding, fields: [] }));
    await store.documents.update<StoredJob, void>(this.document, (stored) => {
      if (stored?.run !== job.run || stored.id !== job.id) return { result: undefined };
      return { next: outdated ? null : { ...stored, findings, checkpoint: undefined }, result: undefined };
    });
    if (holdsValues(job)) store.purge();
  }
}
