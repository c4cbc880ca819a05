import { promisify } from 'node:util';
import { Client, credentials, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { isTransientError, statusOf } from 'resistor-kit';
import { refusingUrl } from '../support/http-server.js';
import { errorWith, failureOf, kindsOf } from './kinds.js';

const PATH = '/test.Failing/Fail';
const write = (value) => Buffer.from(JSON.stringify(value));
const read = (bytes) => JSON.parse(bytes.toString());

/** Asks the server to fail with `code`. With no code it never answers. */
function call(address, code?, options = {}) {
  const client = new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  return new Promise((resolve, reject) =>
    client.makeUnaryRequest(PATH, write, read, { code }, options, (error, answer) =>
      error ? reject(error) : resolve(answer),
    ),
  ).finally(() => client.close());
}

describe('a failure of @grpc/grpc-js', () => {
  const server = new Server();
  let address;

  beforeAll(async () => {
    const fail = ({ request: { code } }, answer) => code && answer({ code, details: 'No' });
    server.register(PATH, fail, write, read, 'unary');
    const port = await promisify(server.bindAsync.bind(server))(
      '127.0.0.1:0',
      ServerCredentials.createInsecure(),
    );
    address = `127.0.0.1:${port}`;
  });
  afterAll(() => server.forceShutdown());

  it.each([
    ['UNAVAILABLE', ['transient']],
    ['RESOURCE_EXHAUSTED', ['rateLimit', 'transient']],
    ['ABORTED', ['transient']],
    ['CANCELLED', []],
    ['INVALID_ARGUMENT', []],
    ['NOT_FOUND', []],
    ['INTERNAL', []],
    ['UNAUTHENTICATED', []],
  ])('with status %s is of the kinds %j', async (name, kinds) => {
    const error = await failureOf(call(address, status[name]));
    expect(error.code).toBe(status[name]);
    expect(kindsOf(error)).toEqual(kinds);
    expect(statusOf(error)).toBeUndefined();
  });

  it('is transient when its deadline passes', async () => {
    const error = await failureOf(call(address, undefined, { deadline: Date.now() + 50 }));
    expect(error.code).toBe(status.DEADLINE_EXCEEDED);
    expect(isTransientError(error)).toBe(true);
  });

  it('is transient when the server is down', async () => {
    const error = await failureOf(call(new URL(await refusingUrl()).host));
    expect(error.code).toBe(status.UNAVAILABLE);
    expect(isTransientError(error)).toBe(true);
  });

  it('is not seen in other errors that have a number for a code', () => {
    expect(kindsOf(errorWith({ code: 14 }))).toEqual([]);
    expect(kindsOf(new DOMException('No such node', 'NotFoundError'))).toEqual([]);
  });
});
