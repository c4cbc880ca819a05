import type { PolicyName } from '../core/policy/policy-names.js';
import type { Key } from '../core/policy/policy.js';
import { BUILT_IN_SECTIONS } from '../core/scope/sections.js';
import { OptionsError } from '../errors.js';
import type { MaybePromise } from '../options/callbacks.js';
import { callback, text, type Callback, type Check } from '../options/checks.js';
import type { Duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import { isRecord, pathOf, readOptions, type Schema } from '../options/schema.js';
import type { BulkheadOptions } from '../policies/bulkhead/bulkhead.js';
import type { CircuitBreakerOptions } from '../policies/circuit-breaker/options.js';
import type { FallbackOptions } from '../policies/fallback/fallback.js';
import { readPriority } from '../policies/queue-options.js';
import type { RetryOptions } from '../policies/retry/options.js';
import type { StackSections } from '../policies/sections.js';
import type { LimitOptions, ThrottleOptions } from '../policies/throttle/options.js';

/** Answers in place of a request that has failed. */
export type FetchFallback = (error: unknown, request: Request) => MaybePromise<Response>;

/** What one request can set under `init.resilience`, over the options of its `createFetch`. */
export interface FetchOverrides extends Pick<StackSections, 'timeout' | 'hedge'> {
  /** Default: 3 attempts, for what is transient: network failures, timeouts, 408, 425, 429 and most 5xx. */
  retry?: RetryOptions<Response> | number | string | undefined;
  /** Gives a response when the request has failed, also with a transient status. */
  fallback?:
    | FetchFallback
    | (Pick<FallbackOptions, 'when'> & {
        /** Makes the response. */
        use?: FetchFallback;
        /** A fixed response, of which each caller gets a clone. */
        value?: Response;
      });
  /** The methods that may be repeated without an `Idempotency-Key`. Default: GET, HEAD, OPTIONS, PUT and DELETE. */
  methods?: readonly string[] | undefined;
  /** Runs just before each attempt is sent. It may set the request's headers, or return another request. */
  beforeAttempt?: (request: Request, context: { attempt: number; signal: AbortSignal }) => unknown;
  /** What sends each attempt, given a URL and an init. Default: the global `fetch`. */
  fetch?: (url: string, init: never) => Promise<unknown>;
  /** An undici dispatcher, such as a proxy agent. */
  dispatcher?: object;
  /** In the queues of the throttle and the bulkhead, higher goes first. It outranks their own `priority`. */
  priority?: number | string | undefined;
}

type ByRequest<Options> = Omit<Options, 'key'> & { key?: (request: Request) => Key };

type QueueOfRequests<Options> = Omit<ByRequest<Options>, 'priority' | 'fairBy'> & {
  /** A number, or a function of the request that gives one. Higher starts first. */
  priority?: number | string | ((request: Request) => number) | undefined;
  /** Gives the group of a request, such as its tenant. Within one priority, the groups take turns. */
  fairBy?: (request: Request) => Key;
};

type WeighingRequests<Options> = Omit<Options, 'weight' | 'actualWeight'> & {
  /** How much of the limit a request uses. A function may read the request's body, unless that is a stream. */
  weight?: number | string | ((request: Request) => MaybePromise<number>);
  /** What a request really used. It may read the body of the response, which is a clone. */
  actualWeight?: (response: Response, request: Request) => MaybePromise<number>;
};

/** The options of `@Throttle`, for requests. */
export type FetchThrottleOptions = WeighingRequests<QueueOfRequests<Omit<ThrottleOptions, 'limits'>>> & {
  /** Several limits by name, in place of the one. A request takes from all of them in one step, or from none. */
  limits?: Record<string, WeighingRequests<LimitOptions> | false | undefined>;
};

/** Options of `createFetch`. Functions in its sections, such as `key` and `weight`, are given the `Request`. */
export interface FetchOptions extends FetchOverrides {
  /** A circuit for all its requests, or for each `key`. */
  circuitBreaker?: ByRequest<CircuitBreakerOptions>;
  /** A rate limit, which every attempt counts against. */
  throttle?: FetchThrottleOptions | Duration;
  /** A bound on the requests that wait for their headers. */
  bulkhead?: QueueOfRequests<BulkheadOptions> | number | string | undefined;
  /** A named policy. All its sections apply, and its limits and circuit are shared with others that name it. */
  policy?: PolicyName | undefined;
  /** Stands for this fetch in events, snapshots and messages. Default: `'fetch'`. */
  name?: string | undefined;
}

/** How a request is sent. */
export interface Transport {
  methods?: readonly string[];
  beforeAttempt?: Callback;
  priority?: number;
  fetch?: Callback;
  dispatcher?: object;
}

/** The options of sections by name, as the user wrote them. */
export type GivenSections = Readonly<Record<string, unknown>>;

/** One layer of options: that of `createFetch`, or that of a request. */
export interface FetchSettings {
  policy?: string | undefined;
  transport: Transport;
  sections: GivenSections;
}

const PER_REQUEST = ['retry', 'timeout', 'hedge', 'fallback'];
const ACROSS_REQUESTS = ['circuitBreaker', 'throttle', 'bulkhead'];

/** Checks the options of `createFetch`. Those inside a section are checked when its policy is made. */
export function readFetchOptions(input: unknown): FetchSettings & { name: string } {
  const name = isRecord(input) && input.name !== undefined ? text(input.name, 'createFetch: name') : 'fetch';
  return { name, ...readLayer(input, `${name}:`, (value) => value) };
}

/** Checks `init.resilience`. */
export function readOverrides(input: unknown, name: string): FetchSettings {
  return readLayer(input, `${name}: resilience`, (_value, path) => {
    throw fixedForAllRequests(path);
  });
}

/** The error for an option that, if one request could change it, would take that request out of a shared limit. */
export function fixedForAllRequests(path: string): OptionsError {
  return new OptionsError(`${path} holds for all requests, so one cannot set it: give it to createFetch`);
}

/** The error for a policy that answers several callers with one result. */
export function mergesRequests(path: string): OptionsError {
  return new OptionsError(
    `${path} has no meaning for a fetch, whose response only one caller can read: ` +
      'put it on a method that reads the body',
  );
}

/** Whether the section is a built-in one that a fetch cannot have. */
export function isMerging(section: string): boolean {
  return BUILT_IN_SECTIONS.includes(section) && ![...PER_REQUEST, ...ACROSS_REQUESTS].includes(section);
}

function readLayer(input: unknown, path: string, lasting: Check<unknown>): FetchSettings {
  const merging =
    isRecord(input) && Object.keys(input).find((key) => isMerging(key) && input[key] !== undefined);
  if (merging) throw mergesRequests(pathOf(path, merging));

  const transportSchema: Schema<Transport> = {
    methods: readMethods,
    beforeAttempt: callback,
    fetch: callback,
    dispatcher: readDispatcher,
    priority: readPriority,
  };
  const schema = {
    ...transportSchema,
    ...Object.fromEntries(PER_REQUEST.map((section) => [section, (value: unknown) => value])),
    ...Object.fromEntries(['name', 'policy', ...ACROSS_REQUESTS].map((option) => [option, lasting])),
  };
  const { name, policy, ...options } = readOptions<Record<string, unknown>>(schema, input, path);
  const entries = Object.entries(options);
  return {
    policy: policy === undefined ? undefined : text(policy, pathOf(path, 'policy')),
    transport: Object.fromEntries(entries.filter(([key]) => key in transportSchema)),
    sections: Object.fromEntries(entries.filter(([key]) => !(key in transportSchema))),
  };
}

function readMethods(value: unknown, path: string): string[] {
  if (!Array.isArray(value)) throw invalid(path, "a list such as ['GET', 'POST']", value);
  return Array.from(value, (method, index) => text(method, `${path}[${index}]`).toUpperCase());
}

function readDispatcher(value: unknown, path: string): object {
  if (isRecord(value) && typeof value.dispatch === 'function') return value;
  throw invalid(path, 'an undici dispatcher', value, 'for a proxy, write new ProxyAgent(url)');
}
