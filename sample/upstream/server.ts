import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Schedule, type Behaviour } from './schedule.js';

const SEED = 20_261;

const BEHAVIOURS: Record<Behaviour, (response: ServerResponse, request: IncomingMessage) => unknown> = {
  answer(response, { url = '' }) {
    const score = createHash('sha256').update(url).digest().readUInt16BE() % 101;
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify({ score }));
  },
  reset: (response) => response.socket?.resetAndDestroy(),
  unavailable: (response) => response.writeHead(503).end(),
  hang: () => {},
  'rate-limit': (response) => response.writeHead(429, { 'retry-after': '1' }).end(),
};

export interface Upstream {
  url: string;
  /** How many requests it has had, and how many of them it answered with 429. */
  counts: { requests: number; rateLimited: number };
  close(): void;
}

/** Starts the stand-in for a third party: a real HTTP server on loopback that scores events, when it feels like it. */
export async function startUpstream(): Promise<Upstream> {
  const schedule = new Schedule(SEED);
  const counts = { requests: 0, rateLimited: 0 };
  const server = createServer((request, response) => {
    const behaviour = schedule.next(performance.now());
    counts.requests++;
    if (behaviour === 'rate-limit') counts.rateLimited++;
    BEHAVIOURS[behaviour](response, request);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, counts, close: () => server.close().closeAllConnections() };
}
