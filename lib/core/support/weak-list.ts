const MIN_SIZE_TO_PRUNE = 64;

/** A set that can be walked, and does not keep its members alive. */
export class WeakList<Member extends object> {
  private readonly refs = new Set<WeakRef<Member>>();
  private readonly refOf = new WeakMap<Member, WeakRef<Member>>();
  private pruneAt = MIN_SIZE_TO_PRUNE;

  add(member: Member): void {
    if (this.refOf.has(member)) return;
    if (this.refs.size >= this.pruneAt) this.pruneAt = MIN_SIZE_TO_PRUNE + 2 * this.members().length;
    const ref = new WeakRef(member);
    this.refOf.set(member, ref);
    this.refs.add(ref);
  }

  delete(member: Member): void {
    this.refs.delete(this.refOf.get(member)!);
    this.refOf.delete(member);
  }

  /** Those that are still alive, oldest first. */
  members(): Member[] {
    const alive: Member[] = [];
    for (const ref of this.refs) {
      const member = ref.deref();
      if (member) alive.push(member);
      else this.refs.delete(ref);
    }
    return alive;
  }
}
