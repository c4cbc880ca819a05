// HTTP statuses, and the codes that API SDKs, AWS and GraphQL servers give beside one.

import { asObject, messageOf, someCause, type Link } from '../causes.js';
import { lookUp, type Finding, type Rule, type Table } from '../finding.js';
import { ownWait } from '../waits.js';

const STATUSES: Table = {
  'rate-limited': [429],
  unavailable: [408, 425],
  denied: [401, 403, 407],
  unusable: [501, 505],
};

/** GitHub and Google give 403 for a rate limit too. Words that merely mention one are not enough. */
const LIMIT_EXCEEDED = /rate.?limit(?:ed|.?exceeded| reached)|exceeded.{0,20} rate limit|too many requests/i;

/** What the AWS SDK retries, though the status is often 400. Its version 2 has these names under `code`. */
const AWS_RETRIES: Table = {
  'rate-limited': [
    /^(?:EC2|Request)?Throttl(?:ed|ing)(?:Exception)?$/,
    /^(?:Bandwidth|Request)LimitExceeded$/,
    /^(?:LimitExceeded|ProvisionedThroughputExceeded|TooManyRequests|TransactionInProgress)Exception$/,
    'PriorRequestNotComplete',
    'SlowDown',
  ],
  unavailable: [/^RequestTimeout(?:Exception)?$/, 'IDPCommunicationError'],
};

/** The other codes that outrank the status. */
const CODES_OVER_STATUS: Table = {
  'rate-limited': [
    // Stripe, Slack, OpenAI, Anthropic, Google, GitHub and Shopify.
    /^(?:user)?rate_?limit(?:ed|_?exceeded|_error)?$/i,
    'slack_webapi_rate_limited_error',
    'THROTTLED',
  ],
  conflict: [
    /^(?:Transaction|ReplicatedWrite)ConflictException$/,
    'ConditionalRequestConflict',
    'OperationAborted',
  ],
};

const AWS_CREDENTIALS: Table = {
  denied: [/^(?:AccessDenied|ExpiredToken|UnrecognizedClient|InvalidSignature)(?:Exception)?$/],
};

/** What an HTTP status says. A status below 300 says nothing. */
export function findingOfStatus(status: number | undefined, link: Link): Finding | undefined {
  if (status === undefined || status < 300) return undefined;
  if ((status === 403 || status === 413) && ownWait(link, status) !== undefined) return 'rate-limited';
  const hasReason = ({ reason }: Link): boolean => !!lookUp({ 'rate-limited': [LIMIT_EXCEEDED] }, reason);
  if (status === 403 && (LIMIT_EXCEEDED.test(messageOf(link)) || someCause(link, hasReason)))
    return 'rate-limited';
  return lookUp(STATUSES, status) ?? (status < 500 ? 'invalid' : 'unavailable');
}

/** Whether the status is one that Octokit made up for a request that got no response. */
export function hasMadeUpStatus({ name, status, request, response }: Link): boolean {
  return name === 'HttpError' && status === 500 && !!request && !response;
}

/** A code that says more than the status beside it. */
export const codeOverStatus: Rule = (link) => {
  if (asObject(link.$retryable)?.throttling === true) return 'rate-limited';
  const codes = [link.name, ...codesOf(link)];
  const found = lookUp(AWS_RETRIES, ...codes) ?? lookUp(CODES_OVER_STATUS, ...codes);
  if (found || !link.$retryable) return found;
  return lookUp({ conflict: [/Conflict/] }, link.name);
};

/** AWS gives status 400 for bad credentials too. */
export const awsCredentials: Rule = (link) => lookUp(AWS_CREDENTIALS, link.name, ...codesOf(link));

/** Whether the AWS SDK would try again, which it does for some failures with status 400. */
export function isAwsRetryable(link: Link): boolean {
  return !!link.$retryable || !!lookUp(AWS_RETRIES, link.name, link.code);
}

/** The fields in which SDKs keep the code that the server gave. */
export function codesOf(link: Link): unknown[] {
  const slackCode = link.code === 'slack_webapi_platform_error' && asObject(link.data)?.error;
  return [slackCode, link.code, link.type, link.reason, asObject(link.extensions)?.code];
}
