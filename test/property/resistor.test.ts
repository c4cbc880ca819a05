import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { CircuitBreaker, diagnose, RateLimiterStrategy, Resistor, wrap } from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, useRealTime } from '../support/time.js';
import { captureLog, transient } from '../support/workers.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 300);
const SEED = Number(process.env.PROPERTY_SEED ?? 20_261);
const HANG = 5000;
/** From this time on every call succeeds, so that records which wait for an outage do end. */
const HEALED = 8000;

const maybe = <Value>(arbitrary: fc.Arbitrary<Value>) => fc.option(arbitrary, { nil: undefined });
const between = (min, max) => fc.integer({ min, max });

const setUps = fc.record({
  threads: between(1, 3),
  size: between(1, 5),
  maxWeight: maybe(between(3, 8)),
  autoFlush: fc.constantFrom<any>(false, { interval: 0 }, { interval: 30 }),
  rate: maybe(fc.record({ occurrence: between(1, 3), interval: between(10, 80) })),
  level: fc.constantFrom('global', 'thread'),
  retry: maybe(
    fc.record({ attempts: between(1, 3), delay: between(0, 40), deadline: maybe(between(50, 300)) }),
  ),
  timeout: maybe(between(10, 100)),
  whenDown: fc.constantFrom(undefined, 'fail', 'wait', 'wait'),
  /** A stretch of time in which every call fails. */
  outage: maybe(fc.record({ from: between(0, 300), length: between(10, 3000) })),
  circuit: maybe(fc.record({ consecutiveFailures: between(1, 3), openFor: between(50, 500) })),
  perRecord: fc.boolean(),
  bisect: fc.boolean(),
  capacity: maybe(between(1, 12)),
  overflow: fc.constantFrom('reject', 'drop-oldest'),
  maxAge: maybe(between(20, 300)),
  /** A call made from inside a listener, where the Resistor is in the middle of something. */
  meddling: maybe(
    fc.record({
      on: fc.constantFrom(
        'flush.scheduled',
        'thread.opened',
        'worker.succeeded',
        'worker.rejected',
        'worker.retrying',
        'record.dead',
        'thread.closed',
        'outage.started',
        'outage.ended',
        'empty',
      ),
      act: fc.constantFrom('tryPush', 'clear', 'pause', 'close', 'flush'),
    }),
  ),
});

const steps = fc.array(
  fc.record({
    act: fc.oneof(
      { weight: 12, arbitrary: fc.constantFrom('push', 'tryPush', 'submit') },
      { weight: 6, arbitrary: fc.constant('wait') },
      { weight: 4, arbitrary: fc.constantFrom('flush', 'drain', 'pause', 'resume', 'resume') },
      { weight: 1, arbitrary: fc.constantFrom('clear', 'clear', 'close') },
    ),
    time: fc.oneof({ weight: 5, arbitrary: between(0, 60) }, between(100, 1500)),
  }),
  { minLength: 1, maxLength: 60, size: 'max' },
);

const behaviours = fc.array(
  fc.record({
    does: fc.constantFrom(
      'succeed',
      'succeed',
      'succeed',
      'fail',
      'fail for now',
      'ask to wait',
      'limit',
      'throw at once',
      'fail some',
      'hang',
    ),
    time: between(0, 50),
  }),
  { minLength: 1, maxLength: 12 },
);

const weigh = (record) => (record % 3) + 1;

/** A call that timed out may have done its work, which is then done twice. */
const resendsAfterTimeout = ({ timeout, retry, whenDown }) =>
  timeout || (retry?.deadline && whenDown === 'wait');

/** Drives one Resistor, and notes everything that can be seen from outside. */
class Scenario {
  readonly accepted: number[] = [];
  readonly endings = new Map<number, string[]>();
  readonly calls: { batch: number[]; at: number; threadId: number }[] = [];
  readonly worked: number[] = [];
  readonly faults: string[] = [];
  readonly promises: Promise<unknown>[] = [];
  readonly resistor: Resistor<number, any>;
  private readonly submitted = new Set<number>();
  private readonly running = new Set<number>();
  private next = 0;
  private isDown = false;
  private isProbing = false;
  private isPaused = false;
  private isClosing = false;
  readonly deaths: { error: any; reason?: string; attempts?: number }[] = [];
  outages = 0;

  constructor(
    readonly setUp,
    private readonly behaviours,
  ) {
    const { size, maxWeight, rate, level, meddling, outage, circuit, ...options } = setUp;
    const work = (batch: number[], context) => this.work(batch, context);
    this.resistor = new Resistor(circuit ? wrap(work, CircuitBreaker(circuit)) : work, {
      ...options,
      buffer: { size: String(size), maxWeight, weigh: maxWeight && weigh },
      limiter: { level, strategy: rate && new RateLimiterStrategy(rate) },
    });
    this.resistor.on('worker.succeeded', ({ records }) => {
      for (const record of records) if (!this.submitted.has(record)) this.end(record, 'succeeded');
    });
    this.resistor.on('record.dead', ({ record }) => this.end(record, 'dead'));
    this.resistor.on('record.dead', (letter) => this.deaths.push(letter));
    this.resistor.on('outage.started', () => {
      if (this.isDown) this.faults.push('an outage started twice');
      this.isDown = true;
      this.outages++;
    });
    this.resistor.on('outage.ended', () => (this.isDown = this.isProbing = false));
    if (meddling) this.resistor.once(meddling.on, () => this.act(meddling.act, 20));
  }

  act(act, time) {
    const { resistor, promises } = this;
    if (['push', 'tryPush', 'submit'].includes(act)) return this.offer(act);
    if (act === 'clear') return resistor.clear().forEach((record) => this.end(record, 'cleared'));
    this.isClosing ||= act === 'close';
    if (['pause', 'resume', 'close'].includes(act)) this.isPaused = act === 'pause' && !this.isClosing;
    if (act === 'close') return void promises.push(resistor.close({ timeout: time }));
    if (act === 'flush') return void promises.push(resistor.flush({ waitForWorker: true }));
    promises.push(resistor[act]());
  }

  count(...kinds) {
    return [...this.endings.values()].filter(([kind]) => kinds.includes(kind)).length;
  }

  private offer(how) {
    const record = this.next++;
    const before = this.resistor.analytics.record.received;
    if (how === 'submit') this.submitted.add(record);
    const position = this.accepted.push(record) - 1;
    const answer = this.resistor[how](record);
    const wasAccepted = this.resistor.analytics.record.received > before;
    if (!wasAccepted) this.accepted.splice(position, 1);

    if (how === 'tryPush') return void (answer === wasAccepted || this.faults.push('tryPush misreported'));
    const resolved = () => {
      if (!wasAccepted) this.faults.push(`${how} resolved for a refused record`);
      if (how === 'submit') this.end(record, 'succeeded');
    };
    const rejected = (error) => {
      if (wasAccepted && how === 'push') this.faults.push('push rejected an accepted record');
      if (wasAccepted && error.code !== 'CANCELLED') this.end(record, 'rejected');
      if (wasAccepted && error.code !== 'CANCELLED') this.deaths.push({ error });
    };
    this.promises.push(answer.then(resolved, rejected));
  }

  private behaviourNow() {
    const { from, length } = this.setUp.outage ?? {};
    const at = performance.now();
    if (at >= HEALED) return { does: 'succeed', time: 0 };
    const behaviour = this.behaviours[this.calls.length % this.behaviours.length];
    return at >= from && at < from + length ? { ...behaviour, does: 'fail for now' } : behaviour;
  }

  private work(batch, { threadId, signal }) {
    const { does, time } = this.behaviourNow();
    const isProbe = this.isDown;
    if (isProbe && this.isProbing) this.faults.push('two probes at once');
    if (this.isPaused) this.faults.push('a call started in a pause');
    this.calls.push({ batch: [...batch], at: performance.now(), threadId });
    if (this.running.has(threadId) || threadId >= this.setUp.threads) this.faults.push('too many threads');
    if (batch.some((record) => this.endings.has(record))) this.faults.push('worked a record that had ended');
    if (does === 'throw at once') throw new Error('at once');

    let isOver = !isProbe;
    const endProbe = () => isOver || ((isOver = true), (this.isProbing = false));
    this.isProbing ||= isProbe;
    signal.addEventListener('abort', endProbe);
    this.running.add(threadId);
    return sleep(does === 'hang' ? HANG : time).then(() => {
      this.running.delete(threadId);
      endProbe();
      if (does === 'ask to wait') throw Object.assign(new Error('busy'), { status: 429, retryAfterMs: 150 });
      if (does === 'limit') throw Object.assign(new Error('slow down'), { status: 429 });
      if (does === 'fail') throw new Error('for good');
      if (does === 'fail for now') throw transient();
      const fails = (index) => does === 'fail some' && this.setUp.perRecord && index % 2 === 0;
      this.worked.push(...batch.filter((_record, index) => !fails(index)));
      return batch.map((record, index) => (fails(index) ? transient() : record));
    });
  }

  private end(record, kind) {
    this.endings.set(record, [...(this.endings.get(record) ?? []), kind]);
  }
}

async function play(setUp, steps, behaviours) {
  const scenario = new Scenario(setUp, behaviours);
  for (const { act, time } of steps) {
    if (act === 'wait') await advance(time);
    else scenario.act(act, time);
    if (scenario.resistor.size > (setUp.capacity ?? Infinity)) scenario.faults.push('over capacity');
  }
  scenario.act('close', Infinity);
  await settle(Promise.all(scenario.promises));
  await advance(HANG);
  return scenario;
}

function expectEachRecordToEndOnce({ accepted, endings, worked, resistor }: Scenario) {
  expect(accepted.filter((record) => endings.get(record)?.length !== 1)).toEqual([]);
  expect(endings.size).toBe(accepted.length);
  expect(
    accepted.filter((record) => endings.get(record)![0] === 'succeeded' && !worked.includes(record)),
  ).toEqual([]);
  const deniedButDone = resistor.deadLetters
    .list()
    .filter(({ record, uncertain }) => !uncertain && worked.includes(record));
  expect(deniedButDone).toEqual([]);
}

function expectLimitsToHold({ calls, worked, setUp }: Scenario) {
  const { size, maxWeight = Infinity, rate, level } = setUp;
  const weightOf = (batch) => batch.reduce((sum, record) => sum + weigh(record), 0);
  expect(
    calls.filter(({ batch }) => batch.length === 0 || batch.length > size || weightOf(batch) > maxWeight),
  ).toEqual([]);
  if (!resendsAfterTimeout(setUp)) expect(new Set(worked).size).toBe(worked.length);
  if (!rate) return;
  const startsFrom = (first) =>
    calls.filter(
      ({ at, threadId }) =>
        at >= first.at &&
        at < first.at + rate.interval &&
        (level === 'global' || threadId === first.threadId),
    );
  expect(calls.filter((call) => startsFrom(call).length > rate.occurrence)).toEqual([]);
}

function expectOrder({ worked, setUp }: Scenario) {
  if (setUp.threads > 1 || setUp.perRecord) return;
  const firstTimes = [...new Set(worked)];
  if (!resendsAfterTimeout(setUp)) expect(firstTimes).toEqual(firstTimes.toSorted((a, b) => a - b));
}

/** A deadline or a worker that never ended may cut a record off in any mode, and both give a `TimeoutError`. */
function expectNoNeedlessDeath({ deaths, setUp }: Scenario) {
  expect(deaths.filter(({ reason, attempts }) => reason === 'failed' && attempts === 0)).toEqual([]);
  if (setUp.whenDown !== 'wait') return;
  // Only with several threads can another batch succeed, and so show that a record's own destination is down.
  const waitedFor = [
    'rate-limited',
    'refused',
    ...(setUp.threads === 1 && !setUp.perRecord ? ['unavailable'] : []),
  ];
  const kinds = deaths
    .filter(({ error }) => !['TIMEOUT', 'QUEUE_FULL'].includes(error.code))
    .map(({ error }) => diagnose(error).kind);
  expect(kinds.filter((kind) => waitedFor.includes(kind))).toEqual([]);
}

function expectAnalyticsToAddUp(scenario: Scenario) {
  const { flush, thread, queue, record } = scenario.resistor.analytics;
  expect(record).toMatchObject({
    received: scenario.accepted.length,
    succeeded: scenario.count('succeeded'),
    dead: scenario.count('dead', 'rejected'),
    cleared: scenario.count('cleared'),
    buffered: 0,
    working: 0,
  });
  expect(scenario.resistor.deadLetters.size).toBe(scenario.count('dead'));
  expect([thread.active, thread.closed, flush.executed, queue.waiting]).toEqual([
    0,
    thread.opened,
    thread.opened,
    0,
  ]);
  expect(thread.maximum).toBeLessThanOrEqual(scenario.setUp.threads);
}

it(
  'ends every accepted record exactly once, within every limit, whatever is done to it',
  async () => {
    const reasons = new Set<string>();
    let outages = 0;
    const property = fc.asyncProperty(setUps, steps, behaviours, async (...inputs) => {
      useRealTime();
      useFakeTime();
      const log = captureLog();
      const scenario = await play(...inputs);
      expect([scenario.faults, log, liveTimers()]).toEqual([[], [], []]);
      expectEachRecordToEndOnce(scenario);
      expectLimitsToHold(scenario);
      expectOrder(scenario);
      expectNoNeedlessDeath(scenario);
      outages += scenario.outages;
      expectAnalyticsToAddUp(scenario);
      for (const { reason } of scenario.resistor.deadLetters.list()) reasons.add(reason);
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, includeErrorInReport: true });
    expect([...reasons].sort()).toEqual(['expired', 'failed', 'overflow', 'shutdown']);
    expect(outages).toBeGreaterThan(RUNS / 10);
  },
  RUNS * 400,
);
