// Common wording in error messages, from any library.

import { messageOf, type Link } from '../causes.js';
import type { Rule } from '../finding.js';
import { typeError } from './node.js';

const RATE_LIMIT_WORDS = /\brate[ _-]limit|\btoo many requests\b/i;

const CONNECTION_WORDS = [
  /\bsocket (?:hang up|closed|disconnected)\b/i,
  /\bconnection ?(?:refused|reset|timed out|timeout|(?:is |was )?(?:closed|lost|terminated))\b/i,
  /\bother side closed\b/i,
  /\btimeout exceeded when trying to connect\b/i,
  /\bsocks[45]? proxy rejected connection - (?:failure|hostunreachable|networkunreachable|ttlexpired)\b/i,
  /\binvalid socks5 initial handshake (?:response|\(invalid socks version\))|\bsocksclient internal error\b/i,
  /\b(?:ECONNRESET|ECONNREFUSED|ECONNABORTED|ETIMEDOUT|EPIPE|EAI_AGAIN|ENOTFOUND|EHOSTUNREACH|ENETUNREACH)\b/,
];

/** What the message says. That of a TypeError is no evidence: it may quote a property named "rate-limit". */
export const words: Rule = (link) => {
  if (typeError(link)) return undefined;
  if (RATE_LIMIT_WORDS.test(messageOf(link))) return 'rate-limited';
  return hasConnectionWords(link) ? 'unavailable' : undefined;
};

/** Whether the message tells of a connection that was refused or dropped. */
export function hasConnectionWords(link: Link): boolean {
  const message = messageOf(link);
  return CONNECTION_WORDS.some((pattern) => pattern.test(message));
}
