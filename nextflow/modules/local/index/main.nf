process SCARBORSTREAM_INDEX {
    tag "${meta.id}"
    label 'process_single'

    input:
    tuple val(meta), val(numbers), path(bams, stageAs: 'reads?/*', arity: '1..*')

    output:
    tuple val(meta), val(numbers), path('*.index', arity: '1..*'), emit: indexes
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    """
    prepare_inputs.py index ${bams.size()}
    """

    stub:
    """
    touch \$(seq -f %06g.index ${bams.size()})
    """
}
