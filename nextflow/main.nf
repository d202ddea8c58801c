#!/usr/bin/env nextflow

include { SCARBORSTREAM_CALL } from './modules/scarborstream/call/main'
include { SCARBORSTREAM_CLUSTER } from './modules/scarborstream/cluster/main'
include { SCARBORSTREAM_LINEAGE } from './modules/scarborstream/lineage/main'
include { SCARBORSTREAM_REFINE } from './modules/scarborstream/refine/main'
include { SCARBORSTREAM_SIMULATE } from './modules/scarborstream/simulate/main'
include { checkParameters ; helpText ; optionalFile } from './subworkflows/parameters/main'
include { PREPARE_CELLS } from './subworkflows/prepare_cells/main'
include { PREPARE_REFERENCE } from './subworkflows/prepare_reference/main'
include { SCATTER } from './subworkflows/scatter/main'

workflow FROM_READS {
    take:
    meta

    main:
    ch_sheet = channel.empty()
    ch_pooled = channel.empty()
    if (params.simulate) {
        SCARBORSTREAM_SIMULATE([id: 'simulated'])
        ch_sheet = SCARBORSTREAM_SIMULATE.out.data.map { _meta, data -> [meta, data.resolve('samples.csv')] }
        ch_fasta = SCARBORSTREAM_SIMULATE.out.data.map { _meta, data -> [[id: 'reference'], data.resolve('ref.fa'), []] }
    }
    else {
        ch_fasta = channel.of([[id: 'reference'], optionalFile(params.fasta), optionalFile(params.fasta_fai)])
        if (params.input) {
            ch_sheet = channel.of([meta, optionalFile(params.input)])
        }
        else {
            ch_pooled = channel.of([meta] + [params.bam, params.bai, params.barcodes, params.names].collect { value -> optionalFile(value) })
        }
    }
    ch_cells = PREPARE_CELLS(ch_sheet, ch_pooled).cells
    ch_reference = PREPARE_REFERENCE(ch_fasta).reference

    germline = optionalFile(params.germline)
    sites = optionalFile(params.sites)
    tree = optionalFile(params.tree)
    // Typed regions, such as chr1:1-5000, go through ext.args.
    regions = params.regions != null && optionalFile(params.regions).isFile() ? optionalFile(params.regions) : []

    if (!params.one_task) {
        ch_summary = SCATTER(ch_cells, ch_reference, germline, sites, regions, tree, params.workflow).summary
    }
    else if (params.workflow == 'call') {
        ch_summary = SCARBORSTREAM_CALL(ch_cells, ch_reference, germline, sites, regions, tree).summary
    }
    else if (params.workflow == 'lineage') {
        ch_summary = SCARBORSTREAM_LINEAGE(ch_cells, ch_reference, germline, sites, regions, tree).summary
    }
    else {
        ch_summary = SCARBORSTREAM_CLUSTER(ch_cells, ch_reference, germline, sites, regions).summary
    }

    emit:
    summary = ch_summary
}

workflow {
    if (params.help) {
        log.info(helpText())
        exit(0)
    }
    checkParameters()

    // The strict parser of 25.04 leaves ext.args out of a task's hash, so -resume would ignore a changed option.
    options = params.findAll { name, value -> value != null && name != 'outdir' }.collect { name, value -> "${name}=${value}".toString() }
    meta = [id: params.workflow] + (System.getenv('NXF_SYNTAX_PARSER') == 'v2' ? [options: options.toSorted().join(' ')] : [:])
    ch_summary = params.workflow == 'refine'
        ? SCARBORSTREAM_REFINE([meta, optionalFile(params.matrix)]).summary
        : FROM_READS(meta).summary
    ch_summary.subscribe { _meta, summary ->
        new groovy.json.JsonSlurper().parseText(summary.getText('UTF-8')).warnings.each { warning -> log.warn(warning) }
    }

    channel.topic('versions')
        .map { name, tool, version -> "${name.tokenize(':').last()}:\n  ${tool}: ${version}\n".toString() }
        .unique()
        .collectFile(name: 'versions.yml', sort: true, storeDir: "${params.outdir}/pipeline_info")
}
