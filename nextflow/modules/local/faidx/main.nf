process SCARBORSTREAM_FAIDX {
    tag "${meta.id}"
    label 'process_single'

    input:
    tuple val(meta), path(fasta, stageAs: 'input/*')

    output:
    tuple val(meta), path('reference.fa.fai'), emit: fai
    tuple val(meta), path('reference.fa.gzi'), emit: gzi, optional: true
    tuple val(meta), path('reference.fa'), emit: fasta, optional: true
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    """
    prepare_inputs.py faidx ${fasta}
    """

    stub:
    """
    touch reference.fa.fai
    """
}
