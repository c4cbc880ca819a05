import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { delay } from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('outside a browser', () => {
  it('delay.nextFrame waits 16 ms', async () => {
    await settle(delay.nextFrame());
    expect(performance.now()).toBe(16);
  });

  it('delay.idle lets the promise jobs of this turn run first', async () => {
    const wait = watch(delay.idle());
    for (let job = 0; job < 100; job++) await Promise.resolve();
    expect(wait.status).toBe('pending');
    await advance();
    expect(wait).toMatchObject({ status: 'fulfilled', at: 0 });
  });
});

describe('in a browser', () => {
  const request = jest.fn((_callback: (argument) => void, _options?) => 7);
  const cancel = jest.fn();
  const added: string[] = [];
  const provide = (globals) => added.push(...Object.keys(globals)) && Object.assign(globalThis, globals);
  const frames = { requestAnimationFrame: request, cancelAnimationFrame: cancel };
  const idling = { requestIdleCallback: request, cancelIdleCallback: cancel };

  afterEach(() => {
    for (const name of added.splice(0)) delete globalThis[name];
    jest.clearAllMocks();
  });

  describe.each([
    ['delay.nextFrame', delay.nextFrame, frames],
    ['delay.idle', delay.idle, idling],
  ])('%s', (_, start, globals) => {
    beforeEach(() => void provide(globals));

    it('ends when the browser calls back', async () => {
      const wait = watch(start());
      await advance(1000);
      expect(wait.status).toBe('pending');
      request.mock.calls[0]![0](1000);
      await advance();
      expect(wait).toEqual({ status: 'fulfilled', value: undefined, at: 1000 });
    });

    it('withdraws its request when it is aborted', async () => {
      const caller = new AbortController();
      const wait = start({ signal: caller.signal });
      caller.abort('no');
      await expect(wait).rejects.toBe('no');
      expect(cancel).toHaveBeenCalledWith(7);
    });
  });

  it.each([
    ['2s', { timeout: 2000 }],
    [0, { timeout: 1 }],
    [undefined, {}],
  ])('delay.idle hands a timeout of %p to the browser as %j', (timeout, options) => {
    provide(idling);
    void delay.idle({ timeout });
    expect(request.mock.calls[0]![1]).toEqual(options);
  });
});
