/** A member of a list. It is in one list at most. */
export interface Linked<Node> {
  before: Node | undefined;
  after: Node | undefined;
}

/** A queue from which any member can leave in constant time. */
export class LinkedList<Node extends Linked<Node>> {
  first: Node | undefined = undefined;
  last: Node | undefined = undefined;
  size = 0;

  push(node: Node): void {
    node.before = this.last;
    if (this.last) this.last.after = node;
    else this.first = node;
    this.last = node;
    this.size++;
  }

  remove(node: Node): void {
    if (node.before) node.before.after = node.after;
    else this.first = node.after;
    if (node.after) node.after.before = node.before;
    else this.last = node.before;
    node.before = node.after = undefined;
    this.size--;
  }

  toArray(): Node[] {
    const nodes = [];
    for (let node = this.first; node; node = node.after) nodes.push(node);
    return nodes;
  }
}
