process SCARBORSTREAM_REPORT {
    tag "${meta.id}"
    label 'process_single'

    input:
    tuple val(meta), path(results, stageAs: 'input/results')

    output:
    tuple val(meta), path("${prefix}/report.html"), emit: report
    tuple val(meta), path("${prefix}/tree.{svg,png}"), emit: figures
    tuple val(meta), path("${prefix}/tree.nex"), emit: nexus
    tuple val(meta), path("${prefix}/cells_mqc.tsv"), emit: multiqc
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    # The report is written into the folder, and a task must leave its inputs alone.
    mkdir '${prefix}'
    ln -s "\$PWD"/${results}/* '${prefix}'
    scarbor-stream report ${args} '${prefix}'
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    mkdir '${prefix}'
    touch '${prefix}'/{report.html,tree.svg,tree.png,tree.nex,cells_mqc.tsv}
    """
}
