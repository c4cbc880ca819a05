import { afterEach, expect, it, jest } from '@jest/globals';
import { TIMER_LATENESS, type Charge, type Observation, type RateRules } from '../../lib/internal.js';
import { LocalRate } from '../../lib/policies/throttle/local-rate.js';
import { scriptReportOf, type Report } from '../../lib/redis/rate-reports.js';
import { throttleScript, UNLIMITED } from '../../lib/redis/scripts/throttle.js';
import { describeWithRedis } from '../support/redis.js';
import { useRedis } from './clients.js';

// A throttle's algorithms are written twice: in TypeScript for memory, and in Lua so that a fleet decides in one step.
// These tests give both the same random history on the same made-up clock, and compare every answer.

/** Gives the script the time in ARGV[4], and keeps its keys from expiring on Redis's own clock. */
const ON_TEST_CLOCK = `
local real = redis
local redis = { call = function(command, ...)
  local args = { ... }
  if command == 'TIME' then return { 0, ARGV[4] * 1000 } end
  if command == 'PEXPIRE' then return 1 end
  if command == 'SET' and args[3] == 'PX' then return real.call('SET', args[1], args[2]) end
  return real.call(command, ...)
end }`;

function randomFrom(seed: number) {
  const next = () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
  const below = (bound: number) => Math.floor(next() * bound);
  return { below, pick: <Value>(...values: Value[]) => values[below(values.length)]! };
}

/** A server that states its limits in one of the known ways, or not at all, with numbers that wander. */
function answerOf(
  { below, pick }: ReturnType<typeof randomFrom>,
  style: string,
  names: string[],
): Observation {
  const outcome = pick<Observation['outcome']>(
    'accepted',
    'accepted',
    'accepted',
    'accepted',
    'rate-limited',
    'unknown',
  );
  const limitOf = () => ({
    remaining: outcome === 'rate-limited' ? pick(0, 0, 50) : below(pick(4, 30, 100)),
    limit: style === 'remaining only' ? undefined : pick(100, 100, 100, 0, 10),
    resetMs: style === 'remaining only' ? undefined : pick(below(3000), below(3000), undefined),
    steady: style === 'bucket',
  });
  const isStated = style !== 'bare refusals' && (style !== 'refusals alone' || outcome === 'rate-limited');
  return {
    outcome,
    stated: new Map(names.filter(() => isStated && below(10) > 0).map((name) => [name, limitOf()])),
  };
}

const close = (value: number) => expect.closeTo(value, 3);

afterEach(() => void jest.restoreAllMocks());

describeWithRedis("a throttle's script", () => {
  const redis = useRedis();

  async function compare(seed: number, rules: Partial<RateRules>, style: string) {
    const random = randomFrom(seed);
    const { limits = [], adapt = false, serverCountsCalls = false } = rules;
    const names = limits.map(({ name }) => name);
    const script = throttleScript(limits);
    const sha = (await redis.admin.script('LOAD', ON_TEST_CLOCK + script.source)) as string;
    const keys = script.keys.map((key) => `${seed}:${key}`);

    let time = 1_000_000;
    jest.spyOn(performance, 'now').mockImplementation(() => time);
    const local = new LocalRate({ limits, adapt, serverCountsCalls, maxQueue: 0, queueTimeout: 0 });
    const ask = async (reports: Report[], calls: (readonly number[])[]) => {
      const request = {
        ...{
          limits,
          adapt,
          serverCountsCalls,
          lateness: TIMER_LATENESS,
          pause: 0,
          held: { calls: 0 },
          calls,
        },
        reports: reports.map((report) => scriptReportOf(report, limits)),
      };
      const answer = await redis.admin.evalsha(
        sha,
        keys.length,
        ...keys,
        'process',
        0,
        JSON.stringify(request),
        time,
      );
      const [granted, wait, , , ...inForce] = (answer as string[]).map(Number);
      return { granted, wait, inForce: inForce.map((limit) => (limit === UNLIMITED ? Infinity : limit)) };
    };

    const running: Charge[] = [];
    const checks: Promise<void>[] = [];
    const seen = { started: 0, denied: 0 };
    for (let step = 0; step < 500; step++) {
      time += random.pick(0, 1, 1, 5, 20, 20, 150, 150, random.pick(1000, 1000, 4000, 70_000));
      if (running.length > 0 && random.below(3) === 0) {
        const charge = running.splice(random.below(running.length), 1)[0]!;
        const start = { at: charge.startedAt };
        const observation = answerOf(random, style, names);
        local.observe(charge, observation);
        local.correct(charge, names[0]!, charge.weights[0]! - 1);
        const refund = { ...charge, weights: names.map((_, index) => Number(index === 0)) };
        void ask(
          [
            { type: 'end', charge, start, observation },
            { type: 'refund', charge: refund, start },
          ],
          [],
        );
        continue;
      }
      const charge = { names, weights: names.map(() => 1 + random.below(4)), startedAt: 0 };
      const wait = local.take(charge);
      const inForce = adapt ? local.limitsInForce().map(close) : [];
      const check = (answer: Awaited<ReturnType<typeof ask>>) => {
        // Redis rounds a wait up to whole milliseconds.
        const isSameWait = Math.abs(answer.wait! - 0.5 - wait) <= 0.501;
        const expected = { granted: Number(wait === 0), wait: isSameWait ? answer.wait : wait, inForce };
        expect({ seed, step, ...answer }).toEqual({ seed, step, ...expected });
      };
      // Not awaited, so that Redis gets the whole history in one stream.
      checks.push(ask([], [charge.weights]).then(check));
      if (wait === 0) running.push(charge);
      seen[wait === 0 ? 'started' : 'denied']++;
    }
    await Promise.all(checks);
    return seen;
  }

  async function compareOnSeeds(rules: Partial<RateRules>, style = 'bare refusals') {
    const runs = [
      await compare(1, rules, style),
      await compare(2, rules, style),
      await compare(3, rules, style),
    ];
    for (const kind of ['started', 'denied'])
      expect(runs.reduce((sum, run) => sum + run[kind], 0)).toBeGreaterThan(30);
  }

  const bucket = (name: string, limit: number, burst: number) => ({ name, limit, interval: 1024, burst });

  it('fills and drains buckets as memory does', () =>
    compareOnSeeds({ limits: [bucket('requests', 16, 8), bucket('tokens', 8, 20)] }));

  it.each(['bucket', 'window', 'remaining only', 'refusals alone', 'bare refusals'])(
    'follows a server as memory does: %s',
    async (style) => {
      await compareOnSeeds({ adapt: true, serverCountsCalls: true, limits: [bucket('', 1024, 1024)] }, style);
      await redis.admin.flushall();
      await compareOnSeeds(
        { adapt: true, limits: [bucket('requests', 1024, 1024), bucket('tokens', 512, 512)] },
        style,
      );
    },
  );
});
