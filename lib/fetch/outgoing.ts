const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];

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
];

type Body = string | Blob | ReadableStream | null;

/** A request as it was when the caller made it, from which each attempt is copied. */
export class Outgoing {
  private constructor(
    private readonly template: Request,
    readonly body: Body,
  ) {}

  /** Reads the arguments of `fetch`, and rejects those that it would. */
  static async from(input: string | URL | Request, init: RequestInit = {}): Promise<Outgoing> {
    // Any init at all resets the referrer. A Request that follows the caller's signal would leave a listener on it.
    const referrer = input instanceof Request && {
      referrer: input.referrer,
      referrerPolicy: input.referrerPolicy,
    };
    const template = new Request(input, { ...referrer, ...init, signal: null });
    const { body } = init;
    return new Outgoing(
      template,
      typeof body === 'string' || body instanceof Blob ? body : await bodyOf(template),
    );
  }

  /** Whether it is both safe and possible to send the request twice. */
  isRepeatable(methods: readonly string[] = IDEMPOTENT_METHODS): boolean {
    const { method, headers } = this.template;
    if (this.body instanceof ReadableStream) return false;
    return methods.includes(method.toUpperCase()) || !!headers.get('idempotency-key');
  }

  /** A request whose headers and body can be used without harm to the next copy. */
  copy(): Request {
    return new Request(this.template, this.initOf(this.template));
  }

  /** A copy as plain options, because a fetch from a package does not know the global `Request`. */
  initOf(request: Request): RequestInit {
    const fields = REQUEST_FIELDS.map((field) => [field, request[field as keyof Request]]);
    return { ...(Object.fromEntries(fields) as RequestInit), body: this.body, duplex: 'half' };
  }
}

/** The whole body, so that every attempt sends the same bytes; or the stream, if that is what the caller gave. */
async function bodyOf(request: Request): Promise<Body> {
  // Firefox has no `body`, and so gives undefined.
  if (request.body === null || request.method === 'GET' || request.method === 'HEAD') return null;
  let whole: Request;
  try {
    // The one way to learn whether a Request was made from a stream: the standard refuses those in this mode.
    whole = new Request(request, { method: 'POST', mode: 'no-cors', cache: 'default' } as RequestInit);
  } catch {
    return request.body;
  }
  return whole.blob();
}
