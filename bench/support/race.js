import { setImmediate } from 'node:timers/promises';
import { Bench } from 'tinybench';

/**
 * Times contenders in turns, so that a slow moment of the machine falls on all of them. A contender is
 * `{ items, run }`, where `run` works that many items. Gives each one's nanoseconds an item, round by round.
 * It forces no garbage collection, which would make V8 drop compiled code, and each turn time the compiler.
 */
export async function race(contenders, { rounds = 15, warmUps = 4, turnMs = 50 } = {}) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  const order = Object.entries(contenders);
  for (let round = -warmUps; round < rounds; round++) {
    const bench = new Bench({ time: turnMs, iterations: 1, warmup: false, throws: true });
    for (const [name, { run }] of order)
      bench.add(name, run, { async: true, afterEach: () => setImmediate() });
    for (const { name, result } of await bench.run()) {
      // The mean, because the median of a turn would leave out its garbage collections.
      if (round >= 0) times[name].push((result.latency.mean * 1e6) / contenders[name].items);
    }
    order.push(order.shift());
  }
  return times;
}
