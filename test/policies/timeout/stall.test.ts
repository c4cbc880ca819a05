import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { afterEach, describe, expect, it } from '@jest/globals';
import { delay, Fallback, Retry, Timeout, withContext, wrap } from 'resistor-kit';
import { failureOf, never } from '../../support/flaky.js';

const stall = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

let channel;
afterEach(() => channel?.port1.close());

describe.each([
  ['@Timeout', (work) => wrap(work, Timeout(30))()],
  ["a retry's deadline", (work) => wrap(work, Retry({ deadline: 30 }))()],
  ['delay.timeout', (work) => delay.timeout(work(), 30)],
  ['withContext', (work) => withContext({ timeout: 30 }, work)],
])('when the event loop was held past %s', (_name, limit) => {
  it('an answer that arrived meanwhile wins', async () => {
    channel = new MessageChannel();
    // From here the event loop reaches its timers before it reads any input.
    await setImmediate();
    const answer = limit(async () => (await once(channel.port2, 'message'))[0]);
    channel.port1.postMessage('pong');
    stall(100);
    expect(await answer).toBe('pong');
  });

  it('a call with no answer still times out', async () => {
    const failure = failureOf(limit(never));
    stall(100);
    expect((await failure).code).toBe('TIMEOUT');
  });
});

it('a stall past two timeouts ends the inner one first, so that its fallback answers', async () => {
  const call = wrap(
    never,
    Timeout(300),
    Fallback(() => 'cached'),
    Timeout(200),
  );
  // Node now has a list for timers of 300 ms, which is due before the one for 200 ms will be.
  const other = setTimeout(() => {}, 300);
  stall(150);
  await setImmediate();
  const answer = call();
  stall(350);
  expect(await answer).toBe('cached');
  clearTimeout(other);
});
