// The reference with its indexes. Missing ones are built once, and not by every shard.

include { SCARBORSTREAM_FAIDX } from '../../modules/local/faidx/main'

workflow PREPARE_REFERENCE {
    take:
    ch_fasta // [meta, fasta, fai or []]

    main:
    ch_found = ch_fasta
        .map { meta, fasta, fai -> [meta, fasta, fai == [] ? beside(fasta, 'fai') : fai, beside(fasta, 'gzi')] }
        .branch { _meta, fasta, fai, gzi ->
            indexed: fai != [] && (gzi != [] || !isGzipped(fasta))
            bare: true
        }
    ch_bare = ch_found.bare.map { meta, fasta, _fai, _gzi -> [meta, fasta] }
    SCARBORSTREAM_FAIDX(ch_bare)

    ch_reference = ch_bare
        .join(SCARBORSTREAM_FAIDX.out.fai)
        .join(SCARBORSTREAM_FAIDX.out.gzi, remainder: true)
        .join(SCARBORSTREAM_FAIDX.out.fasta, remainder: true)
        .map { meta, fasta, fai, gzi, inflated -> [meta, inflated == null ? fasta : inflated, fai, gzi == null ? [] : gzi] }
        .mix(ch_found.indexed)
        .first()

    emit:
    reference = ch_reference // value: [meta, fasta, fai, gzi or []]
}

def beside(fasta, suffix) {
    def index = fasta.resolveSibling("${fasta.name}.${suffix}")
    return index.exists() ? index : []
}

def isGzipped(path) {
    return path.withInputStream { stream -> stream.read() == 31 }
}
