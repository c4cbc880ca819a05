import type { Call } from '../../core/call/call.js';
import { LinkedList, type Linked } from '../../core/support/linked-list.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { Key, Next } from '../../core/policy/policy.js';
import type { Sweepable, Sweeper } from '../../core/scope/sweeper.js';
import { MergedRun } from '../../core/call/merged-run.js';
import type { Callback } from '../../options/checks.js';
import { now } from '../../time/clock.js';

/** Which calls are the same, how long outcomes are kept, and how many. */
export interface CoalesceSettings {
  key?: Callback;
  ttl: number;
  errorTtl: number;
  maxKeys: number;
}

interface KeptOutcome extends Linked<KeptOutcome> {
  readonly key: Key;
  readonly run: MergedRun;
  readonly failed: boolean;
  readonly since: number;
}

/** The runs of one instance's method by key: those in progress, and those whose outcome is kept. */
export class SharedRuns implements PolicyState, Sweepable {
  readonly hasOwnKeys = true;
  private readonly running = new Map<Key, MergedRun>();
  private readonly kept = new Map<Key, KeptOutcome>();
  /** Least recently used first. A Map has that order too, but finds its first entry only past all deleted ones. */
  private readonly byUse = new LinkedList<KeptOutcome>();

  constructor(
    private settings: CoalesceSettings,
    private readonly sweeper: Sweeper,
    private readonly outermost: boolean,
  ) {}

  execute(call: Call, next: Next, key: Key): Promise<unknown> {
    const known = this.running.get(key) ?? this.recall(key);
    if (known) return known.join(call);

    const run: MergedRun = new MergedRun(() => this.land(key, run), this.outermost);
    this.running.set(key, run);
    const outcome = run.join(call);
    run.start(call, next, (failed) => {
      if (this.land(key, run)) this.keep(key, run, failed);
    });
    return outcome;
  }

  /** Takes new options, which also hold for the outcomes that are kept already. */
  update(settings: CoalesceSettings): void {
    // Another function's keys mean something else, and could hand one caller's result to another.
    if (settings.key !== this.settings.key) this.reset();
    this.settings = settings;
    if (this.sweep()) this.sweeper.watch(this);
    this.trim();
  }

  pending(key?: Key): number {
    return key === undefined ? this.running.size : Number(this.running.has(key));
  }

  /** A run in progress still answers its callers, but takes no more and is not kept. */
  reset(key?: Key): void {
    for (const each of key === undefined ? [...this.running.keys(), ...this.kept.keys()] : [key]) {
      this.running.delete(each);
      this.forget(each);
    }
  }

  sweep(): boolean {
    const time = now();
    let expiring = false;
    for (const entry of this.kept.values()) {
      const until = this.expiryOf(entry);
      if (until <= time) this.forget(entry.key);
      else expiring ||= until !== Infinity;
    }
    return expiring;
  }

  private recall(key: Key): MergedRun | undefined {
    const entry = this.kept.get(key);
    if (!entry) return undefined;
    if (this.expiryOf(entry) <= now()) {
      this.forget(key);
      return undefined;
    }
    this.byUse.remove(entry);
    this.byUse.push(entry);
    return entry.run;
  }

  /** Gives false if the run had already been dropped. */
  private land(key: Key, run: MergedRun): boolean {
    return this.running.get(key) === run && this.running.delete(key);
  }

  private keep(key: Key, run: MergedRun, failed: boolean): void {
    const time = this.ttlOf(failed);
    if (time === 0) return;
    const entry: KeptOutcome = { key, run, failed, since: now(), before: undefined, after: undefined };
    this.kept.set(key, entry);
    this.byUse.push(entry);
    this.trim();
    if (time !== Infinity) this.sweeper.watch(this);
  }

  private ttlOf(failed: boolean): number {
    return failed ? this.settings.errorTtl : this.settings.ttl;
  }

  private expiryOf({ since, failed }: KeptOutcome): number {
    return since + this.ttlOf(failed);
  }

  private trim(): void {
    while (this.kept.size > this.settings.maxKeys) this.forget(this.byUse.first!.key);
  }

  private forget(key: Key): void {
    const entry = this.kept.get(key);
    if (!entry) return;
    this.kept.delete(key);
    this.byUse.remove(entry);
  }
}
