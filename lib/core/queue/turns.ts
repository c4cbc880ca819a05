import { LinkedList, type Linked } from '../support/linked-list.js';
import { Heap, type HeapNode } from './heap.js';

/** An item's place in `Turns`. */
export interface Turn<Item> extends Linked<Turn<Item>> {
  readonly item: Item;
  readonly group: Group<Item>;
}

/** The items of one priority that `fairBy` puts together, oldest first. */
class Group<Item> implements Linked<Group<Item>> {
  before: Group<Item> | undefined = undefined;
  after: Group<Item> | undefined = undefined;
  readonly turns = new LinkedList<Turn<Item>>();
  readonly byLength: HeapNode<Group<Item>>;

  constructor(
    readonly level: Level<Item>,
    readonly key: unknown,
  ) {
    this.byLength = level.longest.add(this, 0);
  }
}

/** The groups of one priority. */
class Level<Item> {
  readonly groups = new Map<unknown, Group<Item>>();
  /** The first is the group whose turn it is. */
  readonly rotation = new LinkedList<Group<Item>>();
  readonly longest = new Heap<Group<Item>>();
  readonly inHighest: HeapNode<Level<Item>>;
  readonly inLowest: HeapNode<Level<Item>>;

  constructor(
    readonly priority: number,
    highest: Heap<Level<Item>>,
    lowest: Heap<Level<Item>>,
  ) {
    this.inHighest = highest.add(this, priority);
    this.inLowest = lowest.add(this, -priority);
  }
}

/**
 * Orders items by priority. Within one priority the groups take turns, and within one group the oldest is first.
 * A priority or a group exists only while it has items.
 */
export class Turns<Item> {
  private readonly levels = new Map<number, Level<Item>>();
  private readonly highest = new Heap<Level<Item>>();
  private readonly lowest = new Heap<Level<Item>>();

  get first(): Item | undefined {
    return this.highest.top?.rotation.first!.turns.first!.item;
  }

  add(item: Item, priority: number, key: unknown): Turn<Item> {
    const group = this.groupOf(priority, key);
    const turn: Turn<Item> = { item, group, before: undefined, after: undefined };
    group.turns.push(turn);
    group.level.longest.rescore(group.byLength, group.turns.size);
    return turn;
  }

  /** Sends the item's group to the back, because it has had its turn. */
  rotate({ group }: Turn<Item>): void {
    group.level.rotation.remove(group);
    group.level.rotation.push(group);
  }

  remove(turn: Turn<Item>): void {
    const { group } = turn;
    const { level, turns } = group;
    turns.remove(turn);
    if (turns.size > 0) return level.longest.rescore(group.byLength, turns.size);

    level.longest.remove(group.byLength);
    level.rotation.remove(group);
    level.groups.delete(group.key);
    if (level.groups.size > 0) return;

    this.highest.remove(level.inHighest);
    this.lowest.remove(level.inLowest);
    this.levels.delete(level.priority);
  }

  /**
   * The item to drop in favour of a new one: the newest of the longest group of the lowest priority.
   * There is none if that would be the new item itself.
   */
  toShedFor(priority: number, key: unknown): Item | undefined {
    const level = this.lowest.top;
    if (!level || level.priority > priority) return undefined;
    const { turns } = level.longest.top!;
    const lengthWithNew = 1 + (level.groups.get(key)?.turns.size ?? 0);
    return level.priority < priority || turns.size > lengthWithNew ? turns.last!.item : undefined;
  }

  /** The items in the order in which their turns will come. */
  *inOrder(): Generator<Item> {
    for (const { rotation } of this.highest.descending()) {
      const later: Turn<Item>[] = [];
      for (let group = rotation.first; group; group = group.after) {
        const { item, after } = group.turns.first!;
        yield item;
        if (after) later.push(after);
      }
      // The array grows as it is read, by one round of turns after another.
      for (const { item, after } of later) {
        yield item;
        if (after) later.push(after);
      }
    }
  }

  private groupOf(priority: number, key: unknown): Group<Item> {
    let level = this.levels.get(priority);
    if (!level) this.levels.set(priority, (level = new Level(priority, this.highest, this.lowest)));
    let group = level.groups.get(key);
    if (!group) {
      level.groups.set(key, (group = new Group(level, key)));
      level.rotation.push(group);
    }
    return group;
  }
}
