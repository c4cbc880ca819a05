import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import axios from 'axios';
import { Bulkhead, Hedge, Retry, wrap } from 'resistor-kit';
import { logged } from '../../core/fixtures.js';
import { errorWith, failureOf, flaky } from '../../support/flaky.js';
import { settle, sleep, useFakeTime } from '../../support/time.js';

const atOnce = Retry({ delay: 0 });
const busy = () => errorWith({ status: 503 });

describe.each([
  ['a Node stream', () => Readable.from(['a', 'b'])],
  ['a PassThrough', () => new PassThrough().end('ab')],
  ['a web stream', () => new Blob(['ab']).stream()],
])('%s', (_name, open: () => any) => {
  it.each([
    ['an argument', (stream) => stream],
    ['a field of an argument', (Body) => ({ Body })],
  ])('that was read as %s is not sent again', async (_how, pack) => {
    const store = flaky(1, busy);
    const upload = wrap((given) => text(given.Body ?? given).then(store), atOnce);
    expect(await failureOf(upload(pack(open())))).toBe(store.errors[0]);
    expect(store.times).toHaveLength(1);
  });

  it('that the failed attempt did not touch is sent by the next', async () => {
    const connect = flaky(1, busy);
    expect(await wrap((stream) => connect().then(() => text(stream)), atOnce)(open())).toBe('ab');
  });

  it('that was used up before the call does not stop a retry', async () => {
    const stream = open();
    await text(stream);
    expect(await wrap(flaky(1, busy), atOnce)(stream)).toBe('ok');
  });

  it('that is being read starts no hedge', async () => {
    let attempts = 0;
    const upload = async (stream) => (attempts++, (await Promise.all([text(stream), sleep(30)]))[0]);
    expect([await wrap(upload, Hedge(1))(open()), attempts]).toEqual(['ab', 1]);
  });
});

describe('an attempt that waited in a queue while another read the stream does not start', () => {
  function slowUpload() {
    useFakeTime();
    const failure = busy();
    const starts: number[] = [];
    const upload = async (stream) => {
      starts.push(performance.now());
      await sleep(15);
      stream.read();
      throw failure;
    };
    return { upload, failure, starts, stream: new PassThrough().end('ab') };
  }

  it.each([0, 5])('under a hedge after %i ms, whose caller gets the real failure', async (after) => {
    const { upload, failure, starts, stream } = slowUpload();
    const error = await settle(failureOf(wrap(upload, Hedge(after), Bulkhead(1))(stream)));
    expect(error).toBe(failure);
    expect(starts).toEqual([0]);
  });

  it("under a retry, whose caller gets the first attempt's timeout", async () => {
    const { upload, starts, stream } = slowUpload();
    const rejected: number[] = [];
    const retry = Retry({ timeout: 10, delay: 0, onRejected: ({ attempt }) => void rejected.push(attempt) });
    const error = await settle(failureOf(wrap(upload, retry, Bulkhead(1))(stream)));
    expect([error.code, starts, rejected]).toEqual(['TIMEOUT', [0], [1]]);
  });
});

it.each<[string, (stream) => unknown]>([
  ['a list', (stream) => [stream]],
  ['a list in an object', (stream) => ({ files: [stream] })],
])('a stream in %s is not sent again', async (_name, holding) => {
  const stream = new PassThrough().end('ab');
  const upload = flaky(Infinity, () => (stream.read(), busy()));
  await failureOf(wrap(upload, atOnce)(holding(stream)));
  expect(upload.times).toHaveLength(1);
});

it('a form of the form-data package is retried only until it has been piped', async () => {
  const form = axios.toFormData({ name: 'report' }) as any;
  let attempts = 0;
  const upload = async (body) => {
    if (++attempts === 2) body.pipe(new PassThrough());
    throw busy();
  };
  await failureOf(wrap(upload, Retry({ attempts: 5, delay: 0 }))(form));
  expect(attempts).toBe(2);
});

it('retrying with a generator among the arguments is logged once', async () => {
  const lines = logged();
  const upload = wrap(flaky(Infinity, busy), atOnce);
  function* rows() {
    yield 1;
  }
  await Promise.allSettled([upload(rows()), upload(rows())]);
  expect(lines).toEqual([expect.stringContaining('with a generator among its arguments')]);
});
