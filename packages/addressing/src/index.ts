export { residueAddress, splitResidueAddress } from './residue.ts'
export { gcd, modularInverse, solveCongruence, type Congruence } from './congruence.ts'
export { defaultSystem, level1Address, level2Address, solveSystem, type Solution } from './crt.ts'
export {
  broadcastChildren,
  diameter,
  isComplete,
  leftBranch,
  levelCount,
  levelOf,
  neighbours,
  positionOf,
  rightBranch,
  type BroadcastOptions
} from './pyramid.ts'
export {
  coversKeySpace,
  highestDifferingBit,
  neighbourPrefixes,
  ownsKey,
  parentId,
  saturation,
  siblingId,
  splitId
} from './prefix-id.ts'
