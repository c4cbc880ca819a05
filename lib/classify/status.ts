import { asLink, firstCause, messageOf, type Link } from './causes.js';

const STATUS_IN_MESSAGE =
  /\b(?:HTTP(?:\/[\d.]{1,3}| error)?|status(?: ?code)?|response code)[ :=]{1,3}([45]\d\d)\b/i;

/** The HTTP status of a response, or of an error or the nearest of its causes that has one. */
export function statusOf(errorOrResponse: unknown): number | undefined {
  return firstCause(errorOrResponse, ownStatus);
}

/** The HTTP status of this link alone. */
export function ownStatus(link: Link): number | undefined {
  if (isNestException(link)) return asStatus(link.getStatus());
  const response = responseOf(link);
  return (
    asStatus(link.status) ??
    asStatus(link.statusCode) ??
    asStatus(response?.status) ??
    asStatus(response?.statusCode) ??
    asStatus(asLink(link.$metadata)?.httpStatusCode) ??
    asStatus(STATUS_IN_MESSAGE.exec(messageOf(link))?.[1])
  );
}

/** The response that a client attached to its error. */
export function responseOf(link: Link): Link | undefined {
  // The `response` of a Nest exception is the body that it will send.
  return isNestException(link) ? undefined : asLink(link.response ?? link.$response);
}

function isNestException(link: Link): link is Link & { getStatus(): unknown } {
  return typeof link.getStatus === 'function';
}

/** No response ends on a status below 200, and a child process's exit code is also called `status`. */
function asStatus(value: unknown): number | undefined {
  const status = typeof value === 'string' ? Number(value) : value;
  return typeof status === 'number' && Number.isInteger(status) && status >= 200 && status <= 599
    ? status
    : undefined;
}
