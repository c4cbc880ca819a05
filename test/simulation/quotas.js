// How servers count. A quota has `limit`, `remaining`, `resetIn` and `take(amount)`.
import { now } from './clock.js';
import { valueOf } from './quantities.js';

/** Refills steadily at `limit` for each `interval`, and holds `size`. Both may be functions of the time. */
export class BucketQuota {
  #level;
  #at = now();

  constructor({ limit, interval, size = limit, level = valueOf(size) }) {
    this.settings = { limit, interval, size };
    this.#level = level;
  }

  get limit() {
    return valueOf(this.settings.limit);
  }

  get remaining() {
    const refill = ((now() - this.#at) * this.limit) / this.settings.interval;
    this.#level = Math.min(valueOf(this.settings.size), this.#level + refill);
    this.#at = now();
    return this.#level;
  }

  /** The time until it is full. */
  get resetIn() {
    return this.timeUntil(valueOf(this.settings.size));
  }

  timeUntil(amount) {
    return (Math.max(0, amount - this.remaining) * this.settings.interval) / this.limit;
  }

  take(amount = 1) {
    if (this.remaining < amount) return false;
    this.#level -= amount;
    return true;
  }
}

/** Allows `limit` in each `interval`, and starts afresh at its end. `age` is how old the first window is already. */
export class WindowQuota {
  #used = 0;
  #endsAt;

  constructor({ limit, interval, age = 0 }) {
    this.settings = { limit, interval };
    this.#endsAt = now() + interval - age;
  }

  get limit() {
    return valueOf(this.settings.limit);
  }

  get remaining() {
    this.#roll();
    return Math.max(0, this.limit - this.#used);
  }

  /** The time until the window ends. */
  get resetIn() {
    this.#roll();
    return this.#endsAt - now();
  }

  take(amount = 1) {
    if (this.remaining < amount) return false;
    this.#used += amount;
    return true;
  }

  #roll() {
    while (now() >= this.#endsAt) {
      this.#endsAt += this.settings.interval;
      this.#used = 0;
    }
  }
}
