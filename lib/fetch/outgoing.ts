import {
  asWebStream,
  bodyOf,
  copyOfBytes,
  isForeignData,
  isStream,
  tagOf,
  toPlatformData,
} from './request-body.js';

const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];

/** The fields that a `Request` shows, and that an init can set. */
const REQUEST_FIELDS = [
  'method',
  'headers',
  'cache',
  'credentials',
  'integrity',
  'keepalive',
  'mode',
  'redirect',
  'referrer',
  'referrerPolicy',
] as const;

/** Another package's `Request` is handed to its own fetch, which reads the rest from it, such as an `agent`. */
const FOREIGN_FIELDS = ['method', 'headers'];

/** All that the standard reads from an init. */
const INIT_FIELDS = /* @__PURE__ */ (() => [
  ...REQUEST_FIELDS,
  'body',
  'duplex',
  'priority',
  'signal',
  'window',
])();

type Body = NonNullable<RequestInit['body']> | null;

/** The arguments of `fetch` for one attempt. */
export interface Attempt {
  /** The platform's view of it, as `beforeAttempt` left it. */
  readonly request: Request;
  /** What to send in place of `request`, if the caller gave something that only its own fetch understands. */
  readonly input: string | Request | undefined;
  readonly init: RequestInit;
}

/** Whether the value is a `Request`, of the platform or of a package such as undici or node-fetch. */
export function isRequest(value: unknown): value is Request {
  return value instanceof Request || tagOf(value) === 'Request';
}

/** A request as it was when the caller made it, from which each attempt is copied. */
export class Outgoing {
  private constructor(
    private readonly template: Request,
    /** As each attempt sends it. */
    private readonly body: unknown,
    /** As options such as `key` and `beforeAttempt` can read it. */
    private readonly readableBody: Body,
    private readonly input: Attempt['input'],
    /** The fields to send with it. */
    private readonly fields: readonly string[],
  ) {}

  /**
   * Reads the arguments of `fetch`, and rejects those that it would. With `ownFetch`, the user has given a fetch, which
   * may understand more than the platform's does.
   */
  static async from(input: string | URL | Request, init: RequestInit, ownFetch: boolean): Promise<Outgoing> {
    const foreign = foreignRequestOf(input);
    const address = ownFetch && !isRequest(input) && !isPlainUrl(input) ? String(input) : undefined;
    const given: unknown = isForeignData(init.body) ? await toPlatformData(init.body) : init.body;
    const asGiven = keptAsGiven(given, ownFetch);

    const source = foreign?.url ?? address;
    const template = new Request(source === undefined ? input : plainUrlFor(source), {
      ...(foreign && { method: foreign.method, headers: [...foreign.headers] }),
      ...referrerKept(input, init),
      ...init,
      body: asGiven ? asGiven.readable : (given as Body),
      ...(isStream(given) && { duplex: 'half' }),
      // A Request that follows the caller's signal would leave a listener on it.
      signal: null,
    });

    if (!foreign) {
      const body = asGiven ? asGiven.body : await bodyOf(template);
      return new Outgoing(
        template,
        body,
        asGiven ? asGiven.readable : (body as Body),
        address,
        REQUEST_FIELDS,
      );
    }
    const fields = [...FOREIGN_FIELDS, ...Object.keys(referrerKept(input, init))];
    if (asGiven) return new Outgoing(template, asGiven.body, asGiven.readable, foreign, fields);
    const body = await bodyOf(given === undefined || given === null ? foreign : template);
    return new Outgoing(template, body, isStream(body) ? asWebStream(body) : (body as Body), foreign, fields);
  }

  /** Whether it is both safe and possible to send the request twice. */
  isRepeatable(methods: readonly string[] = IDEMPOTENT_METHODS): boolean {
    if (isStream(this.body)) return false;
    return methods.includes(this.template.method.toUpperCase()) || hasIdempotencyKey(this.template);
  }

  /** A request whose headers and body can be used without harm to the next copy. */
  copy(): Request {
    const fields = fieldsOf(this.template, REQUEST_FIELDS);
    return new Request(this.template, { ...fields, body: this.readableBody, duplex: 'half' });
  }

  /** A copy that can be read at will, and so has no body if that is a stream. */
  copyToRead(): Request {
    if (!isStream(this.body)) return this.copy();
    return new Request(this.template.url, fieldsOf(this.template, REQUEST_FIELDS));
  }

  /** The attempt that sends a copy. It is made of plain options, since a package's fetch knows no global `Request`. */
  attemptOf(copy: Request): Attempt {
    const { input, body } = this;
    // A Request that holds a stream is left to send it, because node-fetch may know its length.
    const isInInput = isRequest(input) && isStream(body) && body === input.body;
    const init = { ...fieldsOf(copy, this.fields), ...(!isInInput && { body: body as Body }) };
    return { request: copy, input, init: { ...init, duplex: 'half' } };
  }

  /** The attempt that sends the request which `beforeAttempt` gave in place of a copy. */
  async attemptOfOther(other: Request, ownFetch: boolean): Promise<Attempt> {
    // The copy showed only a view of a stream, and nothing of a body that the platform cannot read.
    const keepsBody = other.body === this.readableBody && other.method === this.template.method;
    let body = keepsBody ? this.body : await bodyOf(other);
    if (ownFetch && body instanceof Blob && !(this.body instanceof Blob)) {
      body = new Uint8Array(await body.arrayBuffer());
    }
    const foreign = foreignRequestOf(other);
    const fields = fieldsOf(other, foreign ? FOREIGN_FIELDS : REQUEST_FIELDS);
    const input = foreign ?? (other.url === this.template.url ? this.input : undefined);
    return { request: other, input, init: { ...fields, body: body as Body, duplex: 'half' } };
  }
}

function foreignRequestOf(input: unknown): Request | undefined {
  return input instanceof Request || !isRequest(input) ? undefined : input;
}

/** Whether the server can tell a repeat of the request from a new one. */
export function hasIdempotencyKey(request: Request): boolean {
  return !!request.headers.get('idempotency-key');
}

/**
 * A body that is sent in the form that the caller gave, with the platform's view of it. Any other becomes a Blob, which
 * Node 20's fetch can send again after a 307, as it cannot bytes. A user's fetch may not know the platform's Blob.
 */
function keptAsGiven(body: unknown, ownFetch: boolean): { body: unknown; readable: Body } | undefined {
  if (typeof body === 'string' || body instanceof Blob) return { body, readable: body };
  if (isStream(body)) return { body, readable: asWebStream(body) };
  if (!ownFetch || body === undefined || body === null || body instanceof FormData) return undefined;
  const copy =
    tagOf(body) === 'URLSearchParams' ? new URLSearchParams(body as URLSearchParams) : copyOfBytes(body);
  return copy ? { body: copy, readable: copy } : { body, readable: null };
}

/** `fetch` resets a Request's referrer when it is given any option, and we always give some. */
function referrerKept(input: unknown, init: RequestInit): RequestInit {
  const hasOptions = INIT_FIELDS.some((field) => init[field as keyof RequestInit] !== undefined);
  return isRequest(input) && !hasOptions ? fieldsOf(input, ['referrer', 'referrerPolicy']) : {};
}

function fieldsOf(request: Request, fields: readonly string[]): RequestInit {
  const entries = fields.map((field) => [field, request[field as keyof Request]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Whether the platform takes the URL. It refuses credentials and, outside a page, a relative one. */
function isPlainUrl(url: string | URL): boolean {
  try {
    return !!new Request(url);
  } catch {
    return false;
  }
}

/** The nearest URL that the platform takes. It is only shown to options such as `key`. */
function plainUrlFor(address: string): URL {
  return Object.assign(new URL(address, 'http://relative.invalid'), { username: '', password: '' });
}
