process SCARBORSTREAM_SIMULATE {
    tag "${meta.id}"
    label 'process_single'

    input:
    val(meta)

    output:
    tuple val(meta), path("${prefix}"), emit: data
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    scarbor-stream simulate --out '${prefix}' ${args}
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    mkdir -p '${prefix}/bams'
    printf 'sample,bam\\ncell,bams/cell.bam\\n' > '${prefix}/samples.csv'
    touch '${prefix}'/{ref.fa,ref.fa.fai,truth.vcf,truth.nwk,bams/cell.bam,bams/cell.bam.bai}
    """
}
