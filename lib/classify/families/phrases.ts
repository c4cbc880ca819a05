// The messages of particular clients, for failures that they give no code.

import { messageOf } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';
import { typeError } from './node.js';
import { hasConnectionWords, words } from './words.js';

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

const PHRASES: Table = {
  network: [
    // Node's own, from a client that kept only the message or turned the error into text. Prisma starts a line with it.
    /(?:^|Error: )(?:connect|read|write|getaddrinfo) E(?:CONN|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|HOST|NET)/m,
    /(?:^|Error: )connect E(?:NOENT|ADDRNOTAVAIL|MFILE) /m,
    // pg, ioredis, mysql2 and Nest's microservices. Knex puts the query first.
    /(?:^| - )Connection (?:terminated (?:unexpectedly|due)|(?:is )?closed\.?$|lost:)/,
    /connection error and is not queryable|^Stream isn't writeable|connection is in closed state/,
    /^(?:Socket closed (?:abruptly|unexpectedly)|Unexpected close$|Heartbeat timeout|Channel ended)/, // amqplib
    /^Error reading response as text: aborted/, // Azure
    /Can't reach database server/, // Prisma
  ],
  aborted: ['Request was aborted.'], // OpenAI's error, in a bundle that renames its class
  unavailable: [
    /\b(?:request|command|buffering) timed out\b|^(?:timeout expired|Query read timeout)$/i,
    /^(?:Queue limit reached|Failed to refresh slots cache|All sentinels are unreachable)/,
  ],
};

/** A message that a client is known to give. */
export const phrases: Rule = (link) => {
  if (typeError(link)) return undefined;
  if (link.constructor?.name === 'SocksClientError' && hasConnectionWords(link)) return 'network';
  const message = messageOf(link);
  const found = lookUp(CODES_IN_MESSAGE, message) ?? lookUp(PHRASES, message);
  // ERR is Redis's code for all that has no other, a hosted service's rate limit included.
  return found ?? (message.startsWith('ERR ') && !words(link) ? 'invalid' : undefined);
};
