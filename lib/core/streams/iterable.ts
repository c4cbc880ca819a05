import { CancelledError } from '../../errors.js';
import type { Call } from '../call/call.js';
import type { Sink } from './item-flow.js';
import type { StreamStart } from './pump.js';

interface Reader {
  resolve(step: IteratorResult<unknown>): void;
  reject(error: unknown): void;
}

/**
 * The async iterator that a caller holds. The call starts at the first `next`, and reads no further ahead than its
 * reader. It is no generator, because a generator's `return` waits behind a `next` that may never settle.
 */
export class ItemIterator implements AsyncIterableIterator<unknown>, Sink {
  private readonly readers: Reader[] = [];
  /** Filled only by a source that cannot wait, such as an Observable given as the fallback. */
  private readonly unread: unknown[] = [];
  private call: Call | undefined = undefined;
  private running: Promise<void> | undefined = undefined;
  private resume: (() => void) | undefined = undefined;
  private cleanup: Promise<unknown> | undefined = undefined;
  private ended = false;
  private failure: { error: unknown } | undefined = undefined;

  constructor(private readonly start: StreamStart) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      this.readers.push({ resolve, reject });
      if (!this.ended) this.running ??= this.run();
      this.serve();
    });
  }

  async return(value?: unknown): Promise<IteratorResult<unknown>> {
    const sourceIsBusy = this.readers.length > 0;
    if (!this.ended) this.call?.abort(new CancelledError(`${this.call.name}: the reader left`));
    this.ended = true;
    this.failure = undefined;
    this.unread.length = 0;
    this.serve();
    // As with a generator, the source has cleaned up by the time that a `break` is over.
    if (!sourceIsBusy && this.resume) await this.cleanup;
    return { done: true, value };
  }

  async throw(error?: unknown): Promise<never> {
    await this.return();
    throw error;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  push(item: unknown): Promise<void> | undefined {
    this.unread.push(item);
    this.serve();
    return this.readers.length > 0 ? undefined : new Promise((resolve) => (this.resume = resolve));
  }

  closing(cleanup: Promise<unknown>): void {
    this.cleanup = cleanup.then(() => this.running);
  }

  private async run(): Promise<void> {
    try {
      const { call, run } = this.start(this);
      this.call = call;
      await run();
    } catch (error) {
      if (!this.ended) this.failure = { error };
    }
    this.ended = true;
    this.serve();
  }

  private serve(): void {
    while (this.readers.length > 0 && (this.unread.length > 0 || this.ended)) {
      const reader = this.readers.shift()!;
      if (this.unread.length > 0) {
        reader.resolve({ done: false, value: this.unread.shift() });
      } else if (this.failure) {
        reader.reject(this.failure.error);
        this.failure = undefined;
      } else {
        reader.resolve({ done: true, value: undefined });
      }
    }
    if (this.readers.length === 0) return;
    this.resume?.();
    this.resume = undefined;
  }
}
