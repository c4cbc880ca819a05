import { jest } from '@jest/globals';
import { sleep } from '../support/time.js';

/** Only stand-ins are given this address. */
export const ORDERS = 'http://127.0.0.1/orders';

/** A fetch for fake time, which answers after a delay with a status, or with what a function gives. */
export function standIn(
  after: number | (() => number) = 0,
  answer: number | ((url, init) => Response) = 200,
) {
  const starts: number[] = [];
  const fetch = jest.fn(async (url: string, init: any) => {
    starts.push(performance.now());
    const response = typeof answer === 'number' ? new Response(null, { status: answer }) : answer(url, init);
    const delay = typeof after === 'number' ? after : after();
    if (delay > 0) await sleep(delay);
    return response;
  });
  return Object.assign(fetch, { starts });
}

export const times = <Item>(count: number, make: (index: number) => Item) =>
  Array.from({ length: count }, (_, index) => make(index));
