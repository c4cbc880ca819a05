import { Timer } from '../internal.js';
import type { RawClient } from './transport.js';

/** Checks are counted, not timed, so that a stall of this process is never taken for silence. */
const CHECKS_PER_TIMEOUT = 4;

/** The longest that BullMQ lets a read block while it waits for a job. */
const LONGEST_BLOCK = 10_000;

/** A shorter `redisTimeout` fails calls sooner, but is no reason to drop a connection that is only slow. */
const SHORTEST_TIMEOUT = 1000;

export interface WatchOptions {
  /** How long Redis may say nothing while commands wait for it. */
  readonly timeout: number;
  /** Whether the client sits in blocking reads, during which silence is normal. */
  readonly isBlocking: boolean;
  /** Hears of the silence. Without it the socket is destroyed, and ioredis connects again and resends the commands. */
  readonly onSilence?: (error: Error) => void;
}

/**
 * Finds a socket that has gone silent without closing, as when a NAT forgets it. It sends nothing itself.
 * ioredis's own `socketTimeout` would cut blocking reads short, and in version 5 its timer outlives a close.
 */
export class Watchdog {
  private readonly timeout: number;
  private timer: Timer;
  private stream: RawClient['stream'] = undefined;
  private bytesRead = 0;
  private wasWaiting = false;
  private silentFor = 0;
  /** Sockets that were replaced since every command last had its answer. */
  private replaced = 0;

  constructor(
    private readonly client: RawClient,
    private readonly options: WatchOptions,
  ) {
    this.timeout = Math.max(options.timeout, SHORTEST_TIMEOUT);
    this.timer = this.checkLater();
  }

  stop(): void {
    this.timer.cancel();
  }

  private checkLater(): Timer {
    return new Timer(this.timeout / CHECKS_PER_TIMEOUT, () => this.check(), false);
  }

  private check(): void {
    this.timer = this.checkLater();
    const { stream, commandQueue, status } = this.client;
    if (!stream || !commandQueue) return;
    const isWaiting =
      commandQueue.length > 0 && !stream.destroyed && (status === 'ready' || status === 'connect');
    const isSilent =
      isWaiting && this.wasWaiting && stream === this.stream && stream.bytesRead === this.bytesRead;
    this.silentFor = isSilent ? this.silentFor + this.timeout / CHECKS_PER_TIMEOUT : 0;
    this.wasWaiting = isWaiting;
    this.stream = stream;
    this.bytesRead = stream.bytesRead;

    if (status === 'ready' && commandQueue.length === 0) this.replaced = 0;
    const allowed = status === 'ready' ? this.allowedWhenReady : this.timeout;
    if (this.silentFor < allowed) return;
    this.silentFor = 0;
    const error = Object.assign(new Error(`Redis sent nothing for ${allowed} ms`), { code: 'ETIMEDOUT' });
    if (this.options.onSilence) return this.options.onSilence(error);
    if (status === 'ready') this.replaced++;
    stream.destroy(error);
  }

  /** It doubles, or a large job on a slow link would be cut off and sent again for ever, and block all behind it. */
  private get allowedWhenReady(): number {
    return this.options.isBlocking ? this.timeout + LONGEST_BLOCK : this.timeout * 2 ** this.replaced;
  }
}
