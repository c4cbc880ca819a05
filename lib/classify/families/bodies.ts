// Failures that a server reports in the body of a response that began well.

import { lookUp, type Rule, type Table } from '../finding.js';
import { codesOf } from './apis.js';

/** These come in a 200: as an event of a stream, as a GraphQL error, or in Slack's `ok: false`. */
const CODES_IN_BODY: Table = {
  unavailable: [
    /^(?:server|api|overloaded|timeout|internal|fatal)_error$/,
    /^(?:service_unavailable|request_timeout|internal_server_error)$/i,
    /^(?:request|body)-timeout$/, // node-fetch
  ],
  denied: [
    /^(?:authentication|permission)_error$/,
    /^(?:invalid_auth|not_authed|token_(?:expired|revoked)|account_inactive|missing_scope)$/,
    /^(?:UNAUTHENTICATED|FORBIDDEN|ACCESS_DENIED)$/,
  ],
  invalid: [
    /^(?:invalid_request|not_found|slack_webapi_platform)_error$/,
    /^(?:BAD_USER_INPUT|BAD_REQUEST|NOT_FOUND|GRAPHQL_\w+_FAILED)$/,
  ],
};

/** A code that came with no status, or with a 200. */
export const codeInBody: Rule = (link) => lookUp(CODES_IN_BODY, ...codesOf(link));
