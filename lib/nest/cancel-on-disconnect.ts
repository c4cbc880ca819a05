import type { ServerResponse } from 'node:http';
import {
  HttpException,
  UseInterceptors,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { catchError, throwError, type Observable } from 'rxjs';
import { CancelledError, diagnose, withContext } from '../index.js';
import { ignore } from '../internal.js';
import { responseOf } from './transport-errors.js';

/** nginx's status for a request whose client has left. Nest does not log an `HttpException`. */
const CLIENT_CLOSED_REQUEST = 499;

/**
 * On an HTTP route or controller: when the client goes away before it has its answer, the decorated calls and
 * `createFetch` requests inside abort, and so does `currentSignal()`. Nothing is logged.
 */
export function CancelOnDisconnect(): MethodDecorator & ClassDecorator {
  return UseInterceptors(new DisconnectInterceptor());
}

class DisconnectInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getType() !== 'http') return next.handle();
    const response = responseOf(context);
    if (isClosed(response)) return throwError(() => clientClosed(disconnected()));

    const controller = new AbortController();
    const { signal } = controller;
    // The context lasts as long as the response, since a stream makes calls after its handler has returned.
    const closed = new Promise<void>((resolve) =>
      response.once('close', () => {
        if (!response.writableEnded) controller.abort(disconnected());
        resolve();
      }),
    );
    let answer!: Observable<unknown>;
    withContext({ signal }, () => {
      // Nest runs the handler in the async context of this call, whoever subscribes.
      answer = next.handle();
      return closed;
    }).catch(ignore);

    // The handler is left to end by itself, so that a failure which is not the abort still reaches the log.
    return answer.pipe(
      catchError((error: unknown) =>
        throwError(() => (isAbortOf(signal, error) ? clientClosed(error) : error)),
      ),
    );
  }
}

/** An HTTP/2 response keeps its state on its stream. */
function isClosed(response: ServerResponse & { stream?: { destroyed: boolean } }): boolean {
  return (response.stream ?? response).destroyed;
}

function isAbortOf(signal: AbortSignal, error: unknown): boolean {
  return signal.aborted && diagnose(error).kind === 'aborted';
}

function disconnected(): CancelledError {
  return new CancelledError('The client went away before it had its answer');
}

function clientClosed(cause: unknown): HttpException {
  const body = { statusCode: CLIENT_CLOSED_REQUEST, message: 'Client Closed Request', code: 'CANCELLED' };
  return new HttpException(body, CLIENT_CLOSED_REQUEST, { cause });
}
