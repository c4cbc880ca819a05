import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import { describe, it } from '@jest/globals';
import { createTransport } from 'nodemailer';
import { freePort } from '../support/redis.js';
import { expectKind, expectNetworkError, failureOf } from './support.js';

const REPLIES = { CONNECT: '220 Ready', EHLO: '250-Hello\r\n250 AUTH PLAIN', AUTH: '235 Welcome' };

function send(port: number) {
  const transport = createTransport({ host: '127.0.0.1', port, auth: { user: 'dummy', pass: 'dummy' } });
  return failureOf(transport.sendMail({ from: 'a@example.test', to: 'b@example.test', text: 'Hello' }));
}

/** Sends a mail to a server that gives `reply` to `command`, or hangs up if there is no reply. */
async function failureWith(command: string, reply?: string) {
  const server = createServer((socket) => {
    const answer = (verb: string) => {
      const text = verb === command ? reply : (REPLIES[verb] ?? '250 OK');
      if (text) socket.write(`${text}\r\n`);
      else socket.end();
    };
    createInterface({ input: socket })
      .on('line', (line) => answer(line.split(' ')[0]!))
      // The client may reset the connection when it gives up.
      .on('error', () => {});
    answer('CONNECT');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return send((server.address() as AddressInfo).port).finally(() => server.close());
}

describe('a failure of nodemailer', () => {
  it.each([
    ['CONNECT', '421 4.3.2 Not now', 'unavailable'],
    ['AUTH', '454 4.7.0 Try later', 'unavailable'],
    ['AUTH', '535 5.7.8 Bad credentials', 'denied'],
    ['RCPT', '451 4.7.1 Greylisted', 'unavailable'],
    ['RCPT', '550 5.1.1 No such user', 'invalid'],
  ])('when %s gets "%s" is %s, with no HTTP status', async (command, reply, kind) => {
    expectKind(await failureWith(command, reply), kind, { status: undefined });
  });

  it('is a network error when the server hangs up', async () =>
    expectNetworkError(await failureWith('MAIL')));

  it('is a network error when the connection is refused', async () => {
    expectNetworkError(await send(await freePort()));
  });
});
