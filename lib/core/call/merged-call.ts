import { CallNode } from './call-node.js';
import type { Call } from './call.js';

/**
 * The child of several calls at once, which all get its outcome. Its start and its "do not retry" reach each of
 * them. It follows none of them, so whoever makes it aborts it when the last has left.
 */
export class MergedCall extends CallNode {
  /** `first` is the caller whose bulkhead slot the work holds. `callers` may change while the run lasts. */
  constructor(
    first: Call,
    private readonly callers: Iterable<Call>,
    args = first.args,
    attempt = first.attempt,
  ) {
    super(first.name, first.instance, args, attempt, undefined, first);
    // The run is as urgent as its most urgent caller.
    if (first.priority !== undefined) this.priority = first.priority;
    for (const { priority } of callers)
      if ((priority ?? 0) > (this.priority ?? 0)) this.priority = priority ?? 0;
  }

  override visitLineage(visit: (link: Call) => void): void {
    const links = new Set<Call>([this]);
    for (const caller of this.callers) for (const link of caller.lineage()) links.add(link);
    links.forEach((link) => visit(link));
  }
}
