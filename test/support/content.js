import { CID } from 'multiformats/cid'
import * as raw from 'multiformats/codecs/raw'
import { sha256 } from 'multiformats/hashes/sha2'
import { bytes, collect } from './nodes.js'

export const cidOf = async (content) => CID.createV1(raw.code, await sha256.digest(bytes(content)))

export async function providers(node, cid, options) {
  const found = await collect(node.contentRouting.findProviders(cid, options))
  return found.map((info) => `${info.id}`).sort()
}
