import { descendsFrom, messageOf } from '../causes.js';
import type { Rule } from '../finding.js';

/** An error that tells a BullMQ worker what to do with its job. Its RateLimitError shares a name with SDKs' errors. */
export const bullmq: Rule = (link) =>
  /^bullmq:(?:rateLimit|movedTo)/.test(messageOf(link)) ||
  ['UnrecoverableError', 'DelayedError', 'WaitingChildrenError'].includes(link.name as string) ||
  descendsFrom(link, 'UnrecoverableError')
    ? 'steering'
    : undefined;
