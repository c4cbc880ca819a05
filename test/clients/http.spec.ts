import { once } from 'node:events';
import { connect, constants, createServer } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { generateText } from 'ai';
import { CircuitBreaker, createFetch, retry, withNetworkBackoff, wrap } from 'resistor-kit';
import { hang, refusingUrl, reply, reset, serve, type Answer } from '../support/http-server.js';
import { aiModel, anthropic, CHAT, octokit, openai, requests, stripe } from './http-clients.js';
import { expectKind, expectNetworkError, failureOf, json } from './support.js';

const BODY = { message: 'No', error: { message: 'No' } };

const failureAt = async (request, ...answers: Answer[]) => failureOf(request((await serve(...answers)).url));

describe.each(Object.entries(requests))('a failure of %s', (_, request) => {
  it.each([
    [400, 'invalid'],
    [401, 'denied'],
    [403, 'denied'],
    [404, 'invalid'],
    [409, 'invalid'],
    [500, 'unavailable'],
    [503, 'unavailable'],
  ])('with status %i is %s', async (status, kind) => {
    expectKind(await failureAt(request, json(status, BODY)), kind, { status, network: false });
  });

  it('with status 429 is rate-limited, for as long as Retry-After says', async () => {
    const error = await failureAt(request, json(429, BODY, { 'retry-after': '7' }));
    expectKind(error, 'rate-limited', { retryAfterMs: 7000, network: false });
  });

  it('is a network error when the connection is refused', async () => {
    expectNetworkError(await failureOf(request(await refusingUrl())));
  });

  it('is a network error when the connection is reset', async () => {
    expectNetworkError(await failureAt(request, reset));
  });
});

describe.each(Object.entries(requests).filter(([, request]) => request.length === 2))('%s', (_, request) => {
  it('opens no circuit and is not retried when its callers abort', async () => {
    let caller: AbortController;
    const server = await serve(() => caller.abort());
    const send = wrap(() => request(server.url, caller.signal), CircuitBreaker({ consecutiveFailures: 2 }));
    for (let call = 0; call < 4; call++) {
      caller = new AbortController();
      expectKind(await failureOf(retry(() => send(), { delay: 0 })), 'aborted');
    }
    expect(server.requests).toHaveLength(4);
  });
});

describe('a timeout', () => {
  it.each(['ai', 'dynamodb', 'octokit', 'ky'])('by a signal is unavailable in %s', async (name) => {
    expectKind(await failureAt((url) => requests[name](url, AbortSignal.timeout(50)), hang), 'unavailable');
  });

  it.each([
    ['openai', (url) => openai(url, { timeout: 50 }).chat.completions.create(CHAT)],
    ['anthropic', (url) => anthropic(url, { timeout: 50 }).messages.create({ ...CHAT, max_tokens: 1 })],
    ['stripe', (url) => stripe(url).customers.retrieve('cus_1', {}, { timeout: 50 })],
  ])('of its own is unavailable in %s', async (_, request) => {
    expectKind(await failureAt(request, hang), 'unavailable');
  });
});

describe('a failure that says more than its status', () => {
  const aws = (type) => json(400, { __type: `com.amazonaws.dynamodb.v20120810#${type}`, message: 'No' });
  const slack = (error) => json(200, { ok: false, error });
  const events = (text) => reply(200, text, { 'content-type': 'text/event-stream' });

  it.each<[string, string, Answer, object?]>([
    ['dynamodb', 'rate-limited', aws('ProvisionedThroughputExceededException')],
    ['dynamodb', 'conflict', aws('TransactionConflictException')],
    ['dynamodb', 'denied', aws('UnrecognizedClientException')],
    ['dynamodb', 'invalid', aws('ConditionalCheckFailedException')],
    ['slack', 'rate-limited', slack('ratelimited')],
    ['slack', 'denied', slack('invalid_auth')],
    ['slack', 'unavailable', slack('service_unavailable')],
    ['slack', 'invalid', slack('channel_not_found')],
    ['stripe', 'rate-limited', json(400, { error: { type: 'invalid_request_error', code: 'rate_limit' } })],
    ['stripe', 'invalid', json(409, BODY, { 'stripe-should-retry': 'true' }), { transient: true }],
    ['stripe', 'unavailable', json(500, BODY, { 'stripe-should-retry': 'false' }), { transient: false }],
    ['openai', 'unavailable', json(500, BODY, { 'x-should-retry': 'false' }), { transient: false }],
    ['openai', 'rate-limited', json(429, BODY, { 'retry-after-ms': '2500' }), { retryAfterMs: 2500 }],
    ['octokit', 'rate-limited', json(403, { message: 'You have exceeded a secondary rate limit.' })],
  ])('from %s is %s (%#)', async (...[name, kind, answer, more]) => {
    expectKind(await failureAt(requests[name], answer), kind, more);
  });

  it("waits for the reset of GitHub's spent limit", async () => {
    const reset = Math.ceil(Date.now() / 1000) + 3600;
    const spent = json(403, BODY, { 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': reset });
    const error = await failureAt(requests.octokit, spent);
    expectKind(error, 'rate-limited', { retryAfterMs: expect.closeTo(3_600_000, -5) });
  });

  it("reads the error in GitHub's GraphQL answer", async () => {
    const answer = json(200, { errors: [{ type: 'RATE_LIMITED', message: 'No' }] });
    expectKind(await failureAt((url) => octokit(url).graphql('{ viewer }'), answer), 'rate-limited');
  });

  it("reads the error in Anthropic's stream", async () => {
    const event = JSON.stringify({ type: 'error', error: { type: 'overloaded_error', message: 'No' } });
    const request = (url) =>
      anthropic(url)
        .messages.stream({ ...CHAT, max_tokens: 1 })
        .finalMessage();
    expectKind(await failureAt(request, events(`event: error\ndata: ${event}\n\n`)), 'unavailable');
  });

  it('goes by the last attempt that the ai SDK made', async () => {
    const request = (url) => generateText({ model: aiModel(url), prompt: 'Hello', maxRetries: 1 });
    const error = await failureAt(request, json(429, BODY, { 'retry-after-ms': '1' }), json(400, BODY));
    expectKind(error, 'invalid', { status: 400, retryAfterMs: undefined });
  });
});

it('withNetworkBackoff gets through the connections that Stripe drops', async () => {
  const { url } = await serve(reset, reset, reset, json(200, { id: 'cus_1' }));
  expect(await withNetworkBackoff(() => requests.stripe(url), { delay: 0 })).toMatchObject({ id: 'cus_1' });
});

it.each([
  ['openai', (url, fetch) => openai(url, { fetch }).chat.completions.create(CHAT)],
  ['octokit', (url, fetch) => octokit(url, { fetch }).request('GET /repos/a/b')],
])('an open circuit in the fetch of %s is a refusal, however the client wraps it', async (_, request) => {
  const { url } = await serve(json(503, BODY));
  const fetch = createFetch({ retry: { attempts: 1 }, circuitBreaker: { consecutiveFailures: 1 } });
  expectKind(await failureOf(request(url, fetch)), 'unavailable');
  expectKind(await failureOf(request(url, fetch)), 'refused', { network: false });
});

it.each(['REFUSED_STREAM', 'INTERNAL_ERROR'])(
  'an HTTP/2 stream reset with %s is a network error',
  async (code) => {
    const server = createServer().on('stream', (stream) =>
      stream.on('error', () => {}).close(constants[`NGHTTP2_${code}`]),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const session = connect(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
    const [error] = await once(session.request(), 'error');
    session.destroy();
    await once(server.close(), 'close');
    expectNetworkError(error);
  },
);
