import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { afterEach } from '@jest/globals';

/** Answers one request, whose body has been read. */
export type Answer = (response: ServerResponse, request: IncomingMessage) => unknown;

export interface Received {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** `performance.now()` when the request began to arrive. */
  at: number;
  /** Resolves when the response has ended or its connection has closed. */
  closed: Promise<unknown>;
}

const running: (() => Promise<unknown>)[] = [];
afterEach(async () => void (await Promise.all(running.splice(0).map((close) => close()))));

/**
 * Starts an HTTP server on loopback that gives the answers in turn, the last for all further requests.
 * It stops when the test ends.
 */
export async function serve(...answers: Answer[]) {
  const requests: Received[] = [];
  const server = createServer((request, response) => {
    const at = performance.now();
    const closed = new Promise((resolve) => response.once('close', resolve));
    const answer = (body: Buffer) => {
      requests.push({
        method: request.method!,
        url: request.url!,
        headers: request.headers,
        body,
        at,
        closed,
      });
      answers[Math.min(requests.length, answers.length) - 1]!(response, request);
    };
    // A request whose sender gave up half way is not counted.
    buffer(request).then(answer, () => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  running.push(close);
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}/`, port, requests, server, close };
}

/** The address of a server that has just stopped, so that connecting to it is refused. */
export async function refusingUrl() {
  const { url, close } = await serve();
  await close();
  return url;
}

/** A whole response. */
export const reply =
  (status = 200, body = '', headers = {}): Answer =>
  (response) =>
    response.writeHead(status, headers).end(body);

/** Resets the connection before any response. */
export const reset: Answer = (response) => response.socket!.resetAndDestroy();

/** Closes the connection in good order before any response. */
export const hangUp: Answer = (response) => response.socket!.end();

/** Never answers. */
export const hang: Answer = () => {};

/** Sends the headers and the start of a body that never ends. */
export const endless =
  (status = 200, headers = {}): Answer =>
  (response) =>
    response.writeHead(status, headers).write('start');

/** Sends the headers and the start of the body, then drops the connection. */
export const cutOff =
  (status = 200): Answer =>
  (response) =>
    response.writeHead(status, { 'content-length': 1000 }).write('start', () => response.socket?.end());
