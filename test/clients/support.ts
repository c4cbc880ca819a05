import { expect } from '@jest/globals';
import { diagnose, isNetworkError } from 'resistor-kit';
import { reply, type Answer } from '../support/http-server.js';

export { failureOf } from '../classify/kinds.js';

/** A response with a JSON body. */
export const json = (status: number, body: unknown, headers = {}): Answer =>
  reply(status, JSON.stringify(body), { 'content-type': 'application/json', ...headers });

/** Checks the kind, and that the failure is transient as such kinds are, unless `more` says otherwise. */
export function expectKind(error: unknown, kind: string, more = {}) {
  const transient = ['unavailable', 'rate-limited', 'conflict'].includes(kind);
  const found = { ...diagnose(error), network: isNetworkError(error) };
  // The message is on both sides so that a failed test shows it.
  const message = String(error);
  expect({ ...found, message }).toMatchObject({ kind, transient, ...more, message });
}

/** Checks that the error stands for a connection that was refused or lost. */
export const expectNetworkError = (error: unknown) => expectKind(error, 'unavailable', { network: true });
