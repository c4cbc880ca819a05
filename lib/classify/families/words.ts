// Messages, for the clients that give no code.

import { messageOf, type Link } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';
import { asStatus } from '../http.js';
import { findingOfStatus } from './apis.js';
import { typeError } from './node.js';

const STATUS = /\b(?:HTTP(?:\/[\d.]{1,3}| error)?|status(?: ?code)?|response code)[ :=]{1,3}([45]\d\d)\b/i;

/** The ways in which any program may speak of a connection that failed. */
const CONNECTION_WORDS = [
  /\bsocket (?:hang up|closed|disconnected)\b/i,
  /\bconnection ?(?:refused|reset|timed out|timeout|(?:is |was )?(?:closed|lost|terminated))\b/i,
  /\bother side closed\b/i,
  /\btimeout exceeded when trying to connect\b/i,
  /\bsocks[45]? proxy rejected connection - (?:failure|hostunreachable|networkunreachable|ttlexpired)\b/i,
  /\binvalid socks5 initial handshake (?:response|\(invalid socks version\))|\bsocksclient internal error\b/i,
  /\b(?:ECONNRESET|ECONNREFUSED|ECONNABORTED|ETIMEDOUT|EPIPE|EAI_AGAIN|ENOTFOUND|EHOSTUNREACH|ENETUNREACH)\b/,
];

const CERTIFICATE_WORDS =
  /self.signed certificate|certificate has expired|unable to (?:verify the first|get local issuer) cert/;

/** Redis starts a reply with its code, and amqplib quotes AMQP's. These outrank any words that follow. */
const CODES_IN_MESSAGE: Table = {
  unavailable: [
    /^(?:LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY|MISCONF|NOREPLICAS|BUSY|OOM command|ERR max number of clients)(?: |$)/,
    /\b(?:506|541) \([A-Z]+.ERROR\)/,
  ],
  network: [/\b320 \(CONNECTION.FORCED\)/],
  conflict: [/\b405 \(RESOURCE.LOCKED\)/],
  denied: [/^(?:NOAUTH|WRONGPASS|NOPERM) /, /\b403 \(ACCESS.REFUSED\)/],
  invalid: [/^(?:WRONGTYPE|CROSSSLOT|NOSCRIPT|BUSYGROUP|NOGROUP) /, /\b(?:31[12]|40[46]) \([A-Z]+-[A-Z-]+\)/],
};

const WORDS: Table = {
  network: [
    /^(?:connect|read|write|getaddrinfo) E(?:CONN|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|HOST|NET)/,
    // pg, ioredis, mysql2 and Nest's microservices. Knex puts the query first.
    /(?:^| - )Connection (?:terminated (?:unexpectedly|due)|(?:is )?closed\.?$|lost:)/,
    /connection error and is not queryable|^Stream isn't writeable|connection is in closed state/,
    /^(?:Socket closed (?:abruptly|unexpectedly)|Unexpected close$|Heartbeat timeout|Channel ended)/, // amqplib
    /^Error reading response as text: aborted/, // Azure
    /Can't reach database server/, // Prisma
  ],
  aborted: ['Request was aborted.'], // OpenAI's error, in a bundle that renames its class
  'rate-limited': [/\brate[ _-]limit|\btoo many requests\b/i],
  unavailable: [
    ...CONNECTION_WORDS,
    /\b(?:request|command|buffering) timed out\b|^(?:timeout expired|Query read timeout)$/i,
    /^(?:Queue limit reached|Failed to refresh slots cache|All sentinels are unreachable)/,
  ],
  invalid: [/^ERR /], // Redis
};

/** What the message says. That of a TypeError is no evidence: it may quote a property named "rate-limit". */
export const words: Rule = (link) => {
  if (typeError(link)) return undefined;
  const message = messageOf(link);
  const found =
    lookUp(CODES_IN_MESSAGE, message) ??
    findingOfStatus(statusInMessage(link), link) ??
    lookUp(WORDS, message);
  return found === 'unavailable' && link.constructor?.name === 'SocksClientError' ? 'network' : found;
};

/** The HTTP status that the message names. */
export function statusInMessage(link: Link): number | undefined {
  return asStatus(STATUS.exec(messageOf(link))?.[1]);
}

/** Whether the message tells of a connection that was refused or dropped. */
export function hasConnectionWords(link: Link): boolean {
  const message = messageOf(link);
  return CONNECTION_WORDS.some((pattern) => pattern.test(message));
}

/** Whether the message tells of a refused certificate, whose code gRPC and mail clients drop. */
export function hasCertificateWords(link: Link): boolean {
  return CERTIFICATE_WORDS.test(messageOf(link));
}
