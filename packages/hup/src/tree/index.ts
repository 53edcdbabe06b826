/**
 * HUP's trees. Each is a cluster of the directory, whose head is the tree's super node. That is how HUP comes
 * by its takeovers and merges. `trees.ts` has the trees that this node is in, and `tree-node.ts` its part in
 * one. `joiner.ts` brings it into a tree, and `placement.ts` to the position that its `capability.ts` earns.
 * `layout.ts` and `super-node.ts` are the super node's work.
 *
 * It upholds these rules:
 *
 * 1. The members with positions form a heap: the tree is filled level by level, and below the super node
 *    nobody is more capable than its parent.
 * 2. A member that gets a new parent gets a new edge.
 * 3. A node that founds a new tree stays in its old one for a recovery period, so that a query which began
 *    before the new tree existed still finds it.
 */
export { FREE_RIDER } from './capability.ts'
export { Joiner } from './joiner.ts'
export type { HeapLayout } from './layout.ts'
export type { TreeNode } from './tree-node.ts'
export { MAX_TREES, Trees } from './trees.ts'
