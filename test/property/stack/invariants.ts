// What must hold for every scenario. Each is given what `play` recorded.
import { getEventListeners } from 'node:events';
import { expect, jest } from '@jest/globals';
import { ResilienceError, snapshot } from 'resistor-kit';
import { liveTimers } from '../../support/time.js';
import { reason } from './play.js';
import { merges } from './scenarios.js';

const queues = ({ name }) => name === 'Throttle' || name === 'Bulkhead';
const repeats = ({ name }) => ['Retry', 'Hedge'].includes(name);
const named = (stack, wanted) =>
  stack.flatMap(({ name, options }, index) =>
    name === wanted ? [{ options, index, above: stack.slice(0, index), below: stack.slice(index + 1) }] : [],
  );
const sameKey = (options, one) => (other) => options.key?.(one) === options.key?.(other);
/** Whether a call that enters these policies is one run of the method at most, with the same arguments. */
const passStraight = (policies) => !policies.some((policy) => merges(policy) || repeats(policy));

export function everyCallSettles({ calls, failure }, kind) {
  for (const { outcome, abortAt } of calls) {
    expect(outcome.status).not.toBe('pending');
    // A reader that leaves an iterable waits for the source to clean up, abort or not.
    if (kind.returns !== 'iterable' || outcome.error) expect(outcome.at).toBeLessThanOrEqual(abortAt);
    if (outcome.error === reason) expect(outcome.at).toBe(abortAt);
    if (outcome.status === 'rejected' && outcome.error !== reason && outcome.error !== failure) {
      expect(outcome.error).toBeInstanceOf(ResilienceError);
      expect(outcome.error.code).not.toBe('OPTIONS');
    }
  }
}

export function nothingStartsForACallerWhoLeft({ stack, calls, starts }) {
  for (const { ids, at, aborted, context } of starts) {
    expect(aborted).toBe(false);
    if (!stack.some(merges)) expect(at).toBeLessThanOrEqual(calls[ids[0]].abortAt);
    if (named(stack, 'Batched').length === 0) expect(context).toBe(ids[0]);
  }
}

export function startedMeansThatTheMethodWasEntered({ stack, starts, passed, failure }) {
  passed.forEach((calls) => {
    for (const { ids, at, endedAt, started, startedBefore, error } of calls) {
      if (error === failure) expect(started).toBe(true);
      if (!passStraight(stack) || endedAt === undefined) continue;
      const entered = starts.some(
        (start) => start.ids[0] === ids[0] && start.at >= at && start.at <= endedAt,
      );
      expect([startedBefore, started]).toEqual([false, entered]);
    }
  });
}

export function remainingIsTheNearestLimit({ stack, passed }, kind) {
  passed.forEach((calls, index) => {
    const above = stack.slice(0, index + 1);
    const limits = above.flatMap(({ options }) => [options.duration, options.timeout, options.deadline]);
    const nearest = Math.min(...limits.filter(Boolean));
    for (const { call, ids, at, remaining, endedAt } of above.some(merges) ? [] : calls) {
      // A call from inside the method may inherit a limit from further down.
      if (ids[0] >= 100) continue;
      if (nearest === Infinity) expect(remaining).toBe(Infinity);
      else expect(remaining).toBeLessThanOrEqual(nearest);
      // A stream's time starts again with each item.
      if (!kind.returns && endedAt > at + remaining) expect(call.signal.aborted).toBe(true);
    }
  });
}

export function aRateCountsRealStarts({ stack, starts, passed }) {
  for (const { options, index, below } of named(stack, 'Throttle')) {
    const { limit, interval, mode } = options;
    const countsStarts = mode !== 'drop' && passStraight(below);
    // A call that has to wait further in gives its turn back, and may then pass without ever starting.
    if (!countsStarts && mode !== 'drop' && below.some(queues)) continue;
    const counted = countsStarts ? starts : passed[index];
    for (const first of counted) {
      const inWindow = counted.filter(({ at }) => at >= first.at && at < first.at + interval);
      expect(inWindow.map(({ ids }) => ids).filter(sameKey(options, first.ids)).length).toBeLessThanOrEqual(
        limit,
      );
    }
  }
}

export function aBulkheadBoundsTheRuns({ stack, starts }) {
  const runsOneAtATime = (policy) => !repeats(policy) && (policy.name === 'Coalesce' || !merges(policy));
  for (const { options, below } of named(stack, 'Bulkhead')) {
    for (const { ids, beside } of below.every(runsOneAtATime) ? starts : []) {
      expect(beside.filter(sameKey(options, ids)).length).toBeLessThan(options.concurrency);
    }
  }
}

export function aCircuitJudgesOnlyTheDependency({ stack, order }) {
  const circuits = named(stack, 'CircuitBreaker');
  // Each caller of a merged run counts its failure, so there one run is enough.
  const needed = stack.some(merges)
    ? 1
    : Math.min(...circuits.map(({ options }) => options.consecutiveFailures));
  const opening = order.findIndex(({ type }) => type === 'circuit.opened');
  if (opening < 0) return;
  expect(order.slice(0, opening).filter(({ type }) => type === 'start').length).toBeGreaterThanOrEqual(
    needed,
  );
}

/** The one queue of a stack that has every timeout above it, with the calls that came to it and those that it started. */
function queueUnderTimeouts({ stack, passed }) {
  const index = stack.findIndex(queues);
  const isTimeout = ({ name }) => name === 'Timeout';
  const below = stack.slice(index + 1);
  if (index < 1 || !passStraight(stack) || below.some(queues) || below.some(isTimeout)) return undefined;
  const arrivalOf = ({ ids }) => passed[index - 1].find((call) => call.ids === ids);
  return { queue: stack[index], arrived: passed[index - 1], started: passed[index], arrivalOf };
}

/** A circuit opens only after a call has failed by itself, or has run for as long as it had queued. */
export function aCircuitDoesNotJudgeALateStart(played, kind) {
  const { stack, order } = played;
  const queue = queueUnderTimeouts(played);
  const opening = order.findIndex(({ type }) => type === 'circuit.opened');
  if (!queue || opening < 0 || kind.returns || named(stack, 'Fallback').length > 0) return;
  const openedAt = order[opening].at;
  const counts = ({ type, ends, takes, at, ids }) =>
    type === 'start' &&
    (ends === 'at once' ||
      (ends === 'badly' && at + takes <= openedAt) ||
      openedAt - at >= at - queue.arrivalOf({ ids }).at);
  expect(order.slice(0, opening).some(counts)).toBe(true);
}

/** With so few calls, the high percentile is the longest duration so far. */
export function aQueueStartsNoDoomedCall(played, kind) {
  const found = queueUnderTimeouts(played);
  if (!found || kind.returns || found.queue.options.key) return;
  const { arrived, started } = found;
  const longest = (calls) => Math.max(0, ...calls.map(({ at, endedAt }) => endedAt - at));
  for (const { at, remaining } of started) {
    if (remaining >= longest(started.filter(({ endedAt }) => endedAt < at))) continue;
    const needed = longest(started.filter(({ endedAt }) => endedAt <= at));
    const hasStarted = ({ ids }) => started.some((call) => call.ids === ids && call.at <= at);
    const waiting = arrived.filter((call) => call.at < at && call.endedAt > at && !hasStarted(call));
    expect(waiting.filter((call) => call.at + call.remaining - at > needed)).toEqual([]);
  }
}

export function anOpenCircuitStopsTheQueuesBelowIt({ stack, order }) {
  // A throttle's trailing run has no caller left to refuse.
  const startsOnceAtMost = (policy) => !repeats(policy) && !policy.options.trailing;
  const circuits = named(stack, 'CircuitBreaker');
  if (circuits.length !== 1 || !circuits[0].below.every(startsOnceAtMost)) return;
  const open = new Set();
  for (const { type, key, ids } of order) {
    if (type === 'start') expect(open).not.toContain(circuits[0].options.key?.(ids));
    else if (type === 'circuit.opened') open.add(key);
    else if (type !== 'rejected') open.delete(key);
  }
}

export function aRefusalKeepsTheRealFailure({ order, failure }) {
  for (const { type, error, errors } of order) {
    const isRefusal = ['CIRCUIT_OPEN', 'THROTTLED', 'QUEUE_FULL'].includes(error?.code);
    if (type === 'rejected' && isRefusal && errors.includes(failure)) expect(error.cause).toBeDefined();
  }
}

/** A caller whose own runs never threw `NonRetryableError` gets all its attempts, whatever others did. */
export function aVerdictStaysWithItsCaller({ stack, calls, starts, failure }) {
  const [{ name, options }, ...below] = stack;
  if (name !== 'Retry' || options.deadline || !passStraight(below)) return;
  for (const { id, outcome } of calls) {
    const own = starts.filter(({ ids }) => ids[0] === id);
    const final = own.findIndex(({ ends }) => ends === 'for good');
    // A retry that began after this one cannot be told from one inside it.
    const beganAt = (caller) => starts.findIndex(({ ids }) => ids[0] === caller);
    const overlapsAnother = starts.some(
      ({ ids, ends }) => beganAt(ids[0]) > beganAt(id) && ends === 'for good',
    );
    if (below.length > 0 || options.timeout || outcome.error !== failure) continue;
    if (own.some(({ readsUpload }) => readsUpload)) continue;
    if (final >= 0) expect(own).toHaveLength(final + 1);
    else if (!overlapsAnother) expect(own).toHaveLength(options.attempts);
  }
}

export function aUsedUpArgumentIsNotSentAgain({ starts }) {
  expect(starts.filter(({ usedUp }) => usedUp)).toEqual([]);
}

/** Only a call that is short of time is passed over. */
export function aQueueKeepsItsOrder({ stack, passed }) {
  for (const { options, index, above } of named(stack, 'Bulkhead')) {
    if (index === 0 || !passStraight(above) || above.some(queues)) continue;
    const patient = passed[index - 1].filter(({ remaining }) => remaining === Infinity).map(({ ids }) => ids);
    const started = passed[index].map(({ ids }) => ids).filter((ids) => patient.includes(ids));
    for (const ids of started) {
      const expected = patient.filter((other) => started.includes(other));
      expect(started.filter(sameKey(options, ids))).toEqual(expected.filter(sameKey(options, ids)));
    }
  }
}

export function nothingIsLeftBehind({ calls, running }) {
  expect(calls.flatMap(({ signal }) => (signal ? getEventListeners(signal, 'abort') : []))).toEqual([]);
  expect(snapshot().queues.filter(({ waiting, running }) => waiting || running)).toEqual([]);
  expect([running.size, liveTimers()]).toEqual([0, []]);
  expect(jest.getTimerCount()).toBeLessThanOrEqual(1);
}
