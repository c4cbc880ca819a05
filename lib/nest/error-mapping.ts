import {
  Catch,
  UseInterceptors,
  type ArgumentsHost,
  type ExceptionFilter,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  type Type,
} from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost, type ModulesContainer } from '@nestjs/core';
import { catchError, type Observable } from 'rxjs';
import {
  addFirstEnhancers,
  isEventHandler,
  messageClassesOf,
  provideInterceptor,
  type ApplicationConfig,
} from './nest-internals.js';
import { PUBLIC_ERRORS, publicFailureOf } from './public-failure.js';
import { graphqlError, httpError, rpcError, wsError } from './transport-errors.js';

/** Makes uncaught timeouts and refusals reach callers, and the application's filters, in the transport's own form. */
export function mapErrors(modules: ModulesContainer, config: ApplicationConfig, http: HttpAdapterHost): void {
  const mapper = new ErrorMapper();
  // The mapper is outermost, so the application's own interceptors still see our errors as they are.
  addFirstEnhancers(config, mapper, new LastFilter(http));

  for (const module of modules.values()) {
    const types = messageClassesOf(module);
    if (types.length > 0) provideInterceptor(module, MapperSlot, mapper);
    types.forEach(addSlot);
  }
}

/** An interceptor, because a filter would either bypass the application's own or lose to them. */
class ErrorMapper implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle().pipe(
      catchError(async (error: unknown) => {
        throw await this.map(error, context);
      }),
    );
  }

  private map(error: unknown, context: ExecutionContext): unknown {
    const failure = publicFailureOf(error);
    if (!failure) return error;
    switch (context.getType<string>()) {
      case 'http':
        return httpError(failure, error, context);
      case 'graphql':
        return graphqlError(failure, error);
      case 'ws':
        return wsError(failure, error);
      case 'rpc':
        // An event has no caller to tell, and Nest would not log an RpcException.
        if (isEventHandler(context.getHandler())) return error;
        return rpcError(failure, error, context);
      default:
        return error;
    }
  }
}

/** Guards and middleware run outside interceptors. What they throw comes here if no other filter takes it. */
@Catch(...PUBLIC_ERRORS)
class LastFilter implements ExceptionFilter {
  constructor(private readonly http: HttpAdapterHost) {}

  catch(error: unknown, host: ArgumentsHost): unknown {
    const failure = publicFailureOf(error)!;
    switch (host.getType<string>()) {
      case 'http':
        return new BaseExceptionFilter(this.http.httpAdapter).catch(httpError(failure, error, host), host);
      case 'graphql':
        throw graphqlError(failure, error);
      default:
        // Nest then handles it as if there were no filter.
        return undefined;
    }
  }
}

/**
 * Global interceptors miss gateways before Nest 12, and the microservices of a hybrid application. Those classes get
 * this one, which does nothing until an application puts its own mapper in its place.
 */
class MapperSlot implements NestInterceptor {
  intercept(_context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle();
  }
}

const classesWithSlot = /* @__PURE__ */ new WeakSet<Type>();

function addSlot(type: Type): void {
  if (!classesWithSlot.has(type)) UseInterceptors(MapperSlot)(type);
  classesWithSlot.add(type);
}
