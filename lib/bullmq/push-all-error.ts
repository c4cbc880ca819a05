import { show } from '../internal.js';

/** `pushAll` stopped at the failure in `cause`. It hands back what it took, since a stream does not give it twice. */
export class PushAllError<Item = unknown> extends Error {
  /** Always `'PushAllError'`. */
  override readonly name = 'PushAllError';
  /** How many records Redis acknowledged. */
  readonly stored: number;
  /** The others that were taken from the source, in no certain order. Not enumerable, so that no log shows them. */
  declare readonly records: readonly Item[];

  /** @internal */
  constructor(owner: string, stored: number, records: readonly Item[], cause: unknown) {
    const why = cause instanceof Error ? cause.message : show(cause);
    super(`${owner}: pushAll stopped with ${stored} stored and ${records.length} handed back: ${why}`, {
      cause,
    });
    this.stored = stored;
    Object.defineProperty(this, 'records', { value: records });
  }
}
