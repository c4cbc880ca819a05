import type { ServerResponse } from 'node:http';
import {
  GatewayTimeoutException,
  ServiceUnavailableException,
  type ArgumentsHost,
  type HttpException,
} from '@nestjs/common';
import type { PublicFailure } from './public-failure.js';

const GRPC_DEADLINE_EXCEEDED = 4;
const GRPC_UNAVAILABLE = 14;

/** Node's own response. Fastify wraps it, except in middleware. */
export function responseOf(host: ArgumentsHost): ServerResponse {
  const given = host.switchToHttp().getResponse<ServerResponse & { raw?: ServerResponse }>();
  return given.raw ?? given;
}

/** Also sets Retry-After on the response, so that it is there whichever filter answers. */
export function httpError(failure: PublicFailure, cause: unknown, host: ArgumentsHost): HttpException {
  const { code, message, retryAfterMs } = failure;
  const response = responseOf(host);
  if (retryAfterMs !== undefined && !response.headersSent) {
    response.setHeader('Retry-After', String(Math.max(1, Math.ceil(retryAfterMs / 1000))));
  }
  return code === 'TIMEOUT'
    ? new GatewayTimeoutException({ statusCode: 504, message, code }, { cause })
    : new ServiceUnavailableException({ statusCode: 503, message, code }, { cause });
}

/** graphql-js copies `extensions` from any error. */
export function graphqlError({ message, ...extensions }: PublicFailure, cause: unknown): Error {
  return Object.assign(new Error(message, { cause }), { extensions });
}

export function rpcError(failure: PublicFailure, cause: unknown, host: ArgumentsHost): Promise<Error> {
  // A gRPC handler is given the call's Metadata where other transports give their context.
  const isGrpc = typeof host.getArgByIndex<{ getMap?: unknown } | undefined>(1)?.getMap === 'function';
  const body = isGrpc
    ? { code: failure.code === 'TIMEOUT' ? GRPC_DEADLINE_EXCEEDED : GRPC_UNAVAILABLE, message: failure.code }
    : { status: 'error', ...failure };
  return exceptionFrom('@nestjs/microservices', 'RpcException', body, cause);
}

export function wsError(failure: PublicFailure, cause: unknown): Promise<Error> {
  return exceptionFrom('@nestjs/websockets', 'WsException', { status: 'error', ...failure }, cause);
}

async function exceptionFrom(from: string, name: string, body: object, cause: unknown): Promise<Error> {
  const Exception = ((await load(from)) as Record<string, new (body: object) => Error>)[name]!;
  return Object.assign(new Exception(body), { cause });
}

/** Loads a package on first need: only an application that uses the transport has it. */
function load(name: string): unknown {
  try {
    // Jest refuses `import()` in CommonJS.
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    return require(name);
  } catch {
    // An ES module has no `require`, and in an ES bundle esbuild puts in one that always throws.
    return import(name);
  }
}
